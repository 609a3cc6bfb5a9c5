"""Python that is easy to read as another program than the one that runs. CPython is the judge."""

import functools
import math
import random
import tomllib
from fractions import Fraction as F
from pathlib import Path

import mpfr
import mpmath
import numpy as np
import pytest
import sympy
from reading import allows, computed, exact, ranges, read

import certify
from certify.errors import InputError
from certify.problem.graph import Perturb
from certify.problem.options import Reading
from certify.readers import read_file, read_function, read_sympy

CASES = tomllib.loads(Path(__file__).with_name("faithful.toml").read_text())
UNIT = Reading(ranges=ranges(x=(1, 2)))
NEIGHBOURS = {
    "settings": "K = 0.5\nT = [0.5]\ndef first(t): return t[0]\n",
    "patcher": "import settings\nsettings.K = 9.0\nsettings.T[0] = 9.0\n",
    "listed": "__all__ = ['J']\nJ = K = 9.0\n",
}


@pytest.fixture
def load(saved):
    return lambda source, neighbours=NEIGHBOURS, run=True: saved(source, neighbours, run)


@pytest.mark.parametrize("name", CASES)
def test_no_run_exceeds_a_proved_bound(name, load):
    case, rng = CASES[name], random.Random(1)
    path, module = load(case["source"], case.get("modules", {}))
    low, high = case["range"]
    try:
        subject = module.f if case.get("live") else path
        result = certify.prove(subject, ranges={"x": (low, high)}, witness=False)
    except InputError as error:
        assert not case.get("prove") and error.position
        return
    assert result.proved, result.message
    points = [low, high, *(rng.uniform(low, high) for _ in range(case.get("samples", 500) // 10))]
    with mpmath.workprec(200):
        bound = mpmath.mpf(result.upper.numerator) / result.upper.denominator
        for x in map(getattr(np, case.get("type", ""), float), points):
            true = eval(case["exact"], {**vars(mpmath), "x": mpmath.mpf(float(x))})
            assert abs(mpmath.mpf(float(module.f(x))) - true) <= bound


USE_K, USE_T = "\ndef f(x): return x + K\n", "\ndef f(x): return x + T[0]\n"
USE_SETTINGS = "\ndef f(x): return x + settings.K\n"
SINGLE = """import functools
import numpy as np
def single(g):
    @functools.wraps(g)
    def call(*args, **kwargs): return float(np.float32(g(*args, **kwargs)))
    return call
"""
ORDINARY = """from __future__ import annotations
import logging, sys
try:
    import numpy as np
except ImportError:
    np = None
__all__ = ["f", "K"]
log = logging.getLogger(__name__)
K = 0.3
T = [0.1, 0.7]
NAMES = {"k": K, "n": len(T)}
class Model:
    def __init__(self, **options):
        self.K = self.T = 3
        for key in options: setattr(self, key, options[key])
def show():
    global K
    log.info("%s %s", T, K)
    return globals()["__name__"], np.array(T), sorted(T)
def configure(target, name, **options):
    for key in options: setattr(target, key, options[key])
    return name in sys.modules
def other(T): T.append(1)
def horner(c, x):
    s = 0.0
    for a in reversed(c): s = s * x + a
    return s
def f(x): return horner(T, x) * K + np.sqrt(x)
if __name__ == "__main__":
    K = float(sys.argv[1])
"""
FOLLOWED = [
    ORDINARY,
    "K = 0.5\nJ = K\nK = K * 3\ndef f(x): return x * J + K",
    "K = 0.5\ndef g(x, k=K): return x * k\nK = 9.0\ndef f(x): return g(x) + K",
    "def g(): return 0.5\nK = g()\ndef g(): return 9.0" + USE_K,
    "K = abs(-0.5)\ndef abs(t): return 9.0" + USE_K,
    "K = 9.0\nfrom settings import *" + USE_K,
    "K = 0.5\nfrom listed import *" + USE_K,
    "e = 9.0\nfrom math import *\ndef f(x): return x + e",
    "K = 0.5\nif __name__ == '__main__': pass\nelse: K = 9.0" + USE_K,
    "from settings import T, first\ndef f(x): return x + first(T)",
    "T = [[0.5, 2.0]]\ndef f(x):\n  for a, b in T: x = x * a + b\n  return x",
    "T = (0.5,)\nrepr(T).join([str(id(T))])" + USE_T,
    "def make(k):\n  def g(x): return x + k\n  k = 9.0\n  return g\nf = make(0.5)",
    "k = 0.5\ndef make(): return lambda x: x + k\nf = make()\nk = 9.0",
    SINGLE + "@single\ndef f(x, k=0.1): return x + k",
    SINGLE + "@single\ndef g(t, k): return t * k\n@single\ndef f(x): return g(x, k=0.1) + 0.1",
    SINGLE + "def f(x): return x + 0.1\nf = single(f)",
    "def by(k): return lambda g: lambda x: g(x) * k\n@by(0.3)\n@by(7)\ndef f(x): return x + 0.1",
    "ALL = {}\ndef note(g):\n  ALL[g.__name__] = g\n  return g\n@note\ndef f(x): return x / 3",
    "import math\nok = lambda t: math.isfinite(t)\ndef f(x):\n  x /= 3\n  assert ok(x)\n  return x",
    "a·b = 9.0\na = b = 0.5\ndef f(x): return x + a·b",
    "def f(x): return 1.0 if x * 2.0**53 < 3 * 2**52 + 1 else 9.0",
    "def f(x): return x * ((3 if x > 1.2 else 5) * 7 + 1)",
]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("source", FOLLOWED, ids=range(len(FOLLOWED)))
def test_a_module_is_read_as_it_runs(source, live, load):
    path, module = load(source)
    program = (read_function(module.f, UNIT) if live else read_file(path, UNIT)).only()
    for x in (1.1, 1.5, 1.9):
        assert computed(program, x) == module.f(x)


CHANGED = [
    *(
        f"K = 0.5\n{change}{USE_K}"
        for change in (
            "for K in [9.0]: pass",
            "[K := 9.0 for _ in 'a']",
            "def g(a=(K := 9.0)): pass",
            "match 9.0:\n  case K: pass",
            "try: K = float(9)\nexcept ValueError: pass",
            "if __name__ == 'case': K = 9.0",
            "globals()['K'] = 9.0",
            "globals().update(K=9.0)",
            "vars()['K'] = 9.0",
            "exec('K = 9.0')",
            "class C:\n  global K\n  K = 9.0",
            "import sys\nsys.modules[__name__].K = 9.0",
            "import sys\nsetattr(sys.modules[__name__], 'K', 9.0)",
            "import sys\nm = sys.modules.get(__name__)\nfor k in 'K': setattr(m, k, 9.0)",
            "import sys\ndef g(m, k): setattr(m, k, 9.0)\ng(sys.modules[__name__], 'K')",
            "def g(): pass\ng.__globals__['K'] = 9.0",
        )
    ),
    *(
        f"T = [0.5]\n{change}{USE_T}"
        for change in (
            "U = T\nU *= 0\nU += [9.0]",
            "U = (T,)\nU[0][0] = 9.0",
            "U = {'t': T}\nU['t'][0] = 9.0",
            "for U in [T]: U.insert(0, 9.0)",
            "for _, U in enumerate([T]): U[0] = 9.0",
            "list.insert(T, 0, 9.0)",
            "def g(): return T\ng()[0] = 9.0",
            "def g(t=T): t[0] = 9.0\ng()",
            "def g(*t): t[0][0] = 9.0\ng(T)",
            "def g(a, t): t[0] = 9.0\ng(t=T, a=1)",
            "class C: t = T\nC.t[0] = 9.0",
            "globals()['T'][0] = 9.0",
        )
    ),
    "U = T = [0.5]\nU[0] = 9.0" + USE_T,
    "U = [[0.5]]\nT = U[0]\nV = U[:]\nV[0][0] = 9.0" + USE_T,
    "import patcher\nfrom settings import T" + USE_T,
    "from settings import T as U, T\nU[0] = 9.0" + USE_T,
    "import settings, patcher" + USE_SETTINGS,
    "import settings\nfrom settings import T\ngetattr(settings, 'T')[0] = 9.0" + USE_T,
    "import settings\nfrom settings import T\nvars(settings)['T'][0] = 9.0" + USE_T,
    "import settings\nsame = settings\nsame.K = 9.0" + USE_SETTINGS,
    "import settings\nsettings.__dict__.update(K=9.0)" + USE_SETTINGS,
    "import settings\ndef g(m): m.K = 9.0\ng(settings)" + USE_SETTINGS,
    "def g(t=[0.5]): return t\ng()[0] = 9.0\ndef f(x): return x + g()[0]",
    "def f(x, k=0.5): return x + k\nf.__defaults__ = (9.0,)",
    "def make():\n  t = [0.5]\n  return (lambda x: x + t[0]), t\nf, u = make()\nu[0] = 9.0",
]


@pytest.mark.parametrize("source", CHANGED, ids=range(len(CHANGED)))
def test_a_changed_global_is_refused_in_a_file_and_seen_in_an_object(source, load):
    path, module = load(source)
    assert module.f(1.5) == 10.5
    with pytest.raises(InputError, match="is not a constant"):
        read_file(path, UNIT).only()
    assert computed(read_function(module.f, UNIT).only(), 1.5) == 10.5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import math\nmath.sin = math.cos\ndef f(x): return math.sin(x)", "not a constant"),
        ("import math as m\nm.pi = 3\nfrom math import pi\ndef f(x): return pi", "not a constant"),
        ("import builtins\nbuiltins.abs = float\ndef f(x): return abs(x)", "not a constant"),
        ("K = 0.5\nfrom elsewhere import *" + USE_K, r"import \*"),
        ("import os\ndef f(x): return x if os.environ else -x", "os.environ is not known"),
        ("import cfg\ndef f(x): return x if cfg.K is None else -x", "cfg.K is not known"),
        ("def f(x):\n  return x\n  yield", "not an iterator"),
        ("def f(x):\n  t = [x, 1.0]\n  assert t.remove(x)\n  return t[0]", "remove of a list"),
        ("def f(x):\n  for t in (x * i for i in (2, 3)): x = t\n  return x", "generator reads x"),
        (
            "def f(x):\n  g = lambda: x\n  for t in (g() for _ in (2, 3)): x += t\n  return x",
            "reads x",
        ),
        ("def f(x): return x * ((2**53 if x > 1 else 0) + 1)", r"above 2\*\*53"),
        ("import numpy as np\ndef f(x): return np.exp(True if x > 1 else 2.0)", "may be a bool"),
        ("import numpy as np\ndef f(x): return np.power(2 if x > 1 else 3, 70)", "integers"),
        ("def f(x): return (x > 1 or True) + (x > 1 or True)", "this is a test"),
        ("class D:\n  def __init__(self, g): pass\n@D\ndef f(x): return x", "class"),
    ],
)
def test_what_cannot_be_followed_is_named(source, message, load):
    with pytest.raises(InputError, match=message):
        read_file(load(source, run=False)[0], UNIT).only()


def test_a_neighbour_may_hide_a_library(load):
    path, _ = load("import math\ndef f(x): return math.sin(x)", {"math": "sin = abs"}, run=False)
    with pytest.raises(InputError, match="hides the library"):
        read_file(path, UNIT).only()


def test_a_decorator_without_source_is_reported(load):
    path, module = load("import functools\n@functools.cache\ndef f(x): return x / 3")
    for subject in (path, module.f):
        result = certify.prove(subject, ranges={"x": (1, 2)}, witness=False)
        assert result.proved and "about the undecorated function" in result.warnings[0]


def test_a_wrapper_keeps_the_ranges_of_what_it_wraps(load):
    path, module = load(SINGLE + "@single\ndef f(t):\n  assert 3 <= t <= 4\n  return t / 3")
    for source in (read_file(path, Reading()), read_function(module.f, Reading())):
        assert allows(source.only(), 4) and computed(source.only(), 3.1) == module.f(3.1)


def test_a_closure_takes_no_range_from_a_helper_that_gets_other_arguments():
    def helper(x):
        assert 3 <= x <= 4
        return x

    with pytest.raises(InputError, match="x has no range"):
        read_function(lambda x: helper(x + 3), Reading()).only()


def test_a_function_whose_file_was_edited_is_refused(load, tmp_path):
    _, module = load("def f(x): return x + 9.0")
    (tmp_path / "case.py").write_text("def f(x): return x + 0.25")
    with pytest.raises(InputError, match="has changed since"):
        read_function(module.f, UNIT)


def test_a_function_whose_assertions_pytest_rewrote_is_read():
    def f(x):
        assert 1 <= x <= 2
        return x / 3

    assert computed(read_function(f, Reading()).only(), 1.1) == 1.1 / 3


def test_a_patched_library_is_read_as_it_is_now(load, monkeypatch):
    _, module = load("import math\ndef f(x): return math.cbrt(x) + math.tau")
    monkeypatch.setattr(math, "cbrt", functools.wraps(math.cbrt)(lambda t: t / 3))
    monkeypatch.setattr(math, "tau", 6.0)
    assert computed(read_function(module.f, UNIT).only(), 1.1) == module.f(1.1)


@pytest.mark.parametrize("base", ["float", "int"])
def test_a_subclass_of_a_number_is_refused(base, load):
    _, module = load(f"class Odd({base}):\n  def __radd__(self, x): return 9.0\nK = Odd(1)" + USE_K)
    with pytest.raises(InputError, match="K is a Odd"):
        read_function(module.f, UNIT).only()


@pytest.mark.parametrize(
    "end", ["math.pi", "math.sqrt(2)", "math.sqrt(3)", "0.1 * 3", "math.e / 7"]
)
@pytest.mark.parametrize(
    "form", ["x):\n  assert -({0}) <= x <= {0}", "x: Annotated[float, (-({0}), {0})]):"]
)
def test_a_range_holds_the_float_that_the_code_compares_with(end, form):
    header = "import math\nfrom typing import Annotated\ndef f("
    program, value = read(header + form.format(end) + "\n  return x", "python"), eval(end)
    assert allows(program, value) and allows(program, -value)
    assert not allows(program, math.nextafter(value, 9))


@pytest.mark.parametrize("call", ["log(10**400)", "log2(2**1024 - 1)", "log10(7**500)"])
def test_the_logarithm_of_a_long_integer_is_taken_as_cpython_takes_it(call):
    program = read(f"import math\ndef f(x): return math.{call}", "python", ranges=UNIT.ranges)
    assert computed(program, 1) == eval(f"math.{call}")
    assert float(exact(program, 1)) == pytest.approx(eval(f"math.{call}"), rel=1e-15)


@pytest.mark.parametrize("name", ["g", "sin"])
def test_a_sympy_function_without_a_definition_is_named(name):
    with pytest.raises(InputError, match=f"function {name} has no definition"):
        read_sympy(sympy.Function(name)(sympy.Symbol("x")), UNIT).only()


ANGLES = {
    "python": "import math\ndef f(y, x): return math.atan2(y, x)",
    "fpcore": "(FPCore (y x) (atan2 y x))",
}


@pytest.mark.parametrize("language", ANGLES)
def test_the_bound_of_atan2_covers_a_negative_zero_and_the_witness_does_not_rest_on_it(language):
    result = certify.prove(ANGLES[language], language=language, ranges={"y": (0, 0), "x": (-2, -1)})
    assert result.upper >= math.pi - math.atan2(-0.0, -1) and (result.lower or 0) < 1e-15
    assert "uncertain inputs" not in str(result)


@pytest.mark.parametrize(
    ("y", "x", "written"),
    [
        ((1, 2), (-2, 2), "y * y - 0.5"),
        ((-1, 1), (0, 1), "y"),
        ((-1, 1), (-2, -1), "abs(y)"),
        ((-50, 50), (-2, -1), "-math.exp(y)"),
        ((1, 2), (-2, -1), "math.tanh(y) - 0.125"),
    ],
)
def test_atan2_is_one_call_where_the_sign_of_a_zero_cannot_matter(y, x, written):
    text = ANGLES["python"].replace("atan2(y", f"atan2({written}")
    program = read(text, "python", ranges=ranges(y=y, x=x))
    assert not any(isinstance(node.rounding, Perturb) for node in program.nodes)
    assert mpfr.error(program, [F(y[1]), F(x[1])]) < 1e-15
