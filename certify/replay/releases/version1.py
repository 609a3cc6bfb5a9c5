"""The theorems that a certificate of format version 1 implies, stated from its plain JSON.

A proof in such a folder is held against these, however today's statements are written. So this
file follows the release of that format, and shares nothing with the rest of certify. Only normal
forms are compared: names, layout and `let` do not matter, but the form of a numeral does.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from certify.errors import Rejected

Values = Callable[[int], str]

# Version 1 wrote formulas of at most 25,000 operations, and a listing for anything larger.
_MOST_CHARACTERS = 200_000_000
_BLOCK = 100
_OPENING = """From Coq Require Import Uint63 Reals.
From Flocq Require Import Core.
Local Open Scope bool_scope.
Local Open Scope R_scope.
Definition power x y := if Rlt_bool 0 x then Rpower x y else 0.
Definition signed x y := if Rlt_bool x 0 then - y else y.
Definition fma x y z := x * y + z.
Definition cbrt x := signed x (power (Rabs x) (1 / 3)).
Definition hypot x y := sqrt (x * x + y * y).
Definition atan2 y x :=
  if Rlt_bool (Rabs y) (Rabs x)
  then if Rlt_bool 0 x then atan (y / x) else atan (y / x) + signed y PI
  else signed y (PI / 2) - atan (x / y).
Definition expm1 x := exp x - 1.
Definition log1p x := ln (1 + x).
Definition exp2 x := exp (x * ln 2).
Definition log2 x := ln x / ln 2.
Definition log10 x := ln x / ln 10.
Definition sinh x := (exp x - exp (- x)) / 2.
Definition cosh x := (exp x + exp (- x)) / 2.
Definition tanh x := 1 - 2 / (exp (2 * x) + 1).
Definition asinh x := signed x (ln (Rabs x + sqrt (x * x + 1))).
Definition acosh x := ln (x + sqrt (x * x - 1)).
Definition atanh x := (ln (1 + x) - ln (1 - x)) / 2.
Definition copy (x : R) := x.
Definition square x := x * x.
"""
_FUNCTIONS = {
    **{"add": "Rplus", "sub": "Rminus", "mul": "Rmult", "div": "Rdiv", "neg": "Ropp", "pi": "PI"},
    **{"abs": "Rabs", "min": "Rmin", "max": "Rmax", "log": "ln", "pow": "power"},
}
_TESTS = {"<": "Rlt_bool", "<=": "Rle_bool", "=": "Req_bool", "and": "andb", "or": "orb"}
_MODES = {
    "nearest-even": "ZnearestE",
    "nearest-away": "ZnearestA",
    "up": "Zceil",
    "down": "Zfloor",
    "zero": "Ztrunc",
}
_DOMAINS = {
    "div": "{1} <> 0",
    "pow": "0 < {0} \\/ ({0} = 0 /\\ 0 < {1})",
    "sqrt": "0 <= {0}",
    "log": "0 < {0}",
    "tan": "cos {0} <> 0",
    "asin": "-1 <= {0} <= 1",
    "acos": "-1 <= {0} <= 1",
}


class _Node(NamedTuple):
    op: str
    args: Sequence[int] = ()
    value: str | None = None
    test: Any = None
    rounding: Any = None
    guard: Any = None
    call: Any = None

    @property
    def kind(self) -> str | None:
        return self.rounding[0] if self.rounding else None

    @property
    def called(self) -> tuple[str, Sequence[int]]:
        return (self.call[1], self.call[2]) if self.call else (self.op, self.args)


def statement(record: str, listing: bool) -> tuple[str, dict[str, str]]:
    """The definitions, and each theorem by the suffix of its name. The record is well formed."""
    members = json.loads(record.removeprefix("\ufeff"))

    def whole(data: Any) -> Any:
        if isinstance(data, list):
            return [whole(item) for item in data]
        return whole(members["parts"][data["part"]]) if isinstance(data, dict) else data

    certificate = members["certificate"]
    nodes = [_Node(*whole(node)[1:]) for node in certificate["problem"]["nodes"]]
    return _OPENING, (_Listing if listing else _Formulas)(certificate, nodes).theorems()


class _Statement:
    def __init__(self, certificate: dict[str, Any], nodes: list[_Node]) -> None:
        self.certificate, self.problem, self.nodes = certificate, certificate["problem"], nodes
        self.body = nodes[: self.problem["size"]]
        self.inputs = self.problem["domain"]["inputs"]
        self.constraints = self.problem["domain"]["constraints"]
        self.witness = certificate.get("witness")

    def claims(self, exact: Values) -> str:
        claims = self.problem["claims"]
        return "(" + " \\/ ".join(f"{exact(least)} <= {exact(k)}" for _, k, least in claims) + ")"

    def bounds(self, exact: Values, computed: Values) -> tuple[str, list[str]]:
        """That the error is within the bound, and that it reaches the witness's."""
        v, w = exact(self.problem["output"]), computed(self.problem["output"])
        error, measure = f"Rabs ({w} - {v})", self.certificate["measure"]
        ulp = f"ulp radix2 {_exponents(self.problem['format'])}"
        scale = {"absolute": "", "relative": f" * Rabs {v}", "ulp": f" * {ulp} {v}"}[measure]
        reached = [f"{v} <> 0"] * (measure == "relative")
        if self.witness:
            reached.append(f"{_bound(self.witness['lower'])}{scale} <= {error}")
        return f"{error} <= {_bound(self.certificate['upper'])}{scale}", reached

    def defined(self, k: int, value: Values) -> list[str]:
        node = self.nodes[k]
        if node.op not in _DOMAINS:
            return []
        return [_guarded(node, value, _DOMAINS[node.op].format(*map(value, node.args)))]

    def finite(self, k: int, value: Values) -> list[str]:
        node, facts = self.nodes[k], self.defined(k, value)
        if node.kind in ("Round", "Library"):
            limit = f"bpow radix2 {1 << (node.rounding[1][1] - 1)}"
            facts.append(_guarded(node, value, f"Rabs {value(k)} < {limit}"))
        return facts


class _Formulas(_Statement):
    """The form with one nested expression for each value."""

    def theorems(self) -> dict[str, str]:
        exact = self.values(self.exact)
        reals = [f"x{k}" for k in range(len(self.inputs))]
        domain = [
            f"{exact(low)} <= x{k} <= {exact(high)}"
            for k, (*_, low, high) in enumerate(self.inputs)
        ]
        domain += [f"0 <= {exact(k)}" for k in self.constraints]
        facts = [fact for k in range(len(self.body)) for fact in self.defined(k, exact)]
        defined = [_all(facts)] if facts else []
        if "claims" in self.problem:
            return {"inequality": _forall(reals, domain, _all([self.claims(exact), *defined]))}
        return self.program(exact, reals, domain, defined)

    def program(
        self, exact: Values, reals: list[str], domain: list[str], defined: list[str]
    ) -> dict[str, str]:
        self.functions: dict[str, str] = {}
        assumed, chosen, admissible = "", "", []
        for k, node in enumerate(self.body):
            if node.kind == "Stored":
                admissible.append(f"{_member(node.rounding[1])} x{k}")
            elif node.kind == "Perturb":
                reals.append(f"e{k}")
                admissible.append(f"Rabs e{k} <= {_numeral(node.rounding[1])}")
            elif node.kind == "Library" and _function_key(node) not in self.functions:
                self.functions[_function_key(node)] = f"f{k}"
                name, args = node.called
                variables = " ".join("abc"[: len(args)])
                true = _applied(name, variables.split())
                close = _close(node.rounding, true, f"(f{k} {variables})")
                assumed += f"forall f{k} : {'R -> ' * len(args)}R, (forall {variables}, {close}) ->"
                rounded = _rounded(node.rounding[1], node.rounding[3], true)
                chosen += f" let f{k} := fun {variables} => {rounded} in "
        computed = self.values(self.computed)
        finite = _all([fact for k in range(len(self.body)) for fact in self.finite(k, computed)])
        bounded, reached = self.bounds(exact, computed)
        theorems = {
            kind: f"{assumed} {_forall(reals, admissible + domain, conclusion)}"
            for kind, conclusion in (("roundoff", bounded), ("safe", _all([finite, *defined])))
        }
        if self.witness:
            point = [*self.witness["point"], *self.witness["perturbations"], *["0"] * len(reals)]
            lets = (f"let {x} := {_numeral(at)} in " for x, at in zip(reals, point, strict=False))
            theorems["attained"] = "".join(lets) + chosen + _all(admissible + domain + reached)
        return theorems

    def values(self, write: Callable[[int, Values], str]) -> Values:
        terms: list[str] = []
        size = 0
        for k in range(len(self.nodes)):
            terms.append(write(k, terms.__getitem__))
            if (size := size + len(terms[k])) > _MOST_CHARACTERS:
                raise Rejected("its statement is not in the form that its size calls for")
        return terms.__getitem__

    def exact(self, k: int, value: Values) -> str:
        node = self.nodes[k]
        if node.call:
            return _applied(node.call[1], map(value, node.call[2]))
        return f"x{k}" if node.op == "input" else _operation(node, value)

    def computed(self, k: int, value: Values) -> str:
        node = self.nodes[k]
        match node.rounding if k < len(self.body) else None:
            case ["Round", format, mode]:
                return _rounded(format, mode, self.exact(k, value))
            case ["Library", *_]:
                return _applied(self.functions[_function_key(node)], map(value, node.called[1]))
            case ["Perturb", _]:
                return f"({self.exact(k, value)} * (1 + e{k}))"
        return self.exact(k, value)


class _Listing(_Statement):
    """The form with one equation a node, in blocks."""

    def theorems(self) -> dict[str, str]:
        size, count = len(self.body), len(self.nodes)
        exact = _all(_blocks(self.equation, 0, size) + _blocks(self.equation, size, count))
        constraints = _blocks(
            lambda i: [f"0 <= {_v(self.constraints[i])}"], 0, len(self.constraints)
        )
        domain = _all(_blocks(self.range, 0, len(self.inputs)) + constraints)
        facts = _blocks(lambda k: self.defined(k, _v), 0, size)
        defined = [_all(facts)] if facts else []
        if "claims" in self.problem:
            claim = _all([self.claims(_v), *defined])
            return {"inequality": f"forall v : int -> R, {exact} -> {domain} -> {claim}"}
        run = [exact, _all(_blocks(self.rounded, 0, size)), domain]
        given = f"forall v w : int -> R, {' -> '.join(run)} -> "
        finite = _all(_blocks(lambda k: self.finite(k, _w), 0, size))
        bounded, reached = self.bounds(_v, _w)
        theorems = {"roundoff": given + bounded, "safe": given + _all([finite, *defined])}
        if self.witness:
            theorems["attained"] = f"exists v w : int -> R, {_all(run + reached)}"
        return theorems

    def equation(self, k: int) -> list[str]:
        return [f"{_v(k)} = {_operation(self.nodes[k], _v)}"] if k >= len(self.inputs) else []

    def range(self, k: int) -> list[str]:
        low, high = (
            _v(j) if (value := self.nodes[j].value) is None else _numeral(value)
            for j in self.inputs[k][2:]
        )
        return [f"{low} <= {_v(k)} <= {high}"]

    def rounded(self, k: int) -> list[str]:
        node = self.nodes[k]
        true = _v(k) if node.op == "input" else _operation(node, _w)
        match node.rounding:
            case ["Round", format, mode]:
                true = _rounded(format, mode, true)
            case ["Library", *_]:
                return [_close(node.rounding, true, _w(k))]
            case ["Stored", format]:
                return [f"{_w(k)} = {true} /\\ {_member(format)} {true}"]
            case ["Perturb", size]:
                return [f"exists e, Rabs e <= {_numeral(size)} /\\ {_w(k)} = {true} * (1 + e)"]
        return [f"{_w(k)} = {true}"]


def _v(k: int) -> str:
    return f"(v {k}%uint63)"


def _w(k: int) -> str:
    return f"(w {k}%uint63)"


def _blocks(facts: Callable[[int], list[str]], start: int, stop: int) -> list[str]:
    blocks = (range(k, min(k + _BLOCK, stop)) for k in range(start, stop, _BLOCK))
    return [_all(said) for block in blocks if (said := [x for k in block for x in facts(k)])]


def _all(facts: Sequence[str]) -> str:
    return "(" + " /\\\n".join(f"({fact})" for fact in facts or ["True"]) + ")"


def _forall(reals: list[str], facts: list[str], conclusion: str) -> str:
    binders = f"forall {' '.join(reals)} : R, " if reals else ""
    return binders + " ->\n".join([*facts, conclusion])


def _function_key(node: _Node) -> str:
    return repr((node.called[0], node.rounding))


def _applied(name: str, args: Iterable[str]) -> str:
    if not name.startswith("pow_"):
        return f"({' '.join([_FUNCTIONS.get(name, name), *args])})"
    power = "x"
    for bit in f"{int(name.removeprefix('pow_').removeprefix('m')):b}"[1:]:
        power = f"(square {power} * x)" if bit == "1" else f"(square {power})"
    return f"((fun x : R => {'1 / ' * name.startswith('pow_m')}{power}) {' '.join(args)})"


def _operation(node: _Node, value: Values) -> str:
    if node.value is not None:
        return _numeral(node.value)
    if node.test is not None:
        yes, no = map(value, node.args)
        return f"(if {_condition(node.test, value)} then {yes} else {no})"
    return _applied(node.op, map(value, node.args))


def _condition(test: Any, value: Values) -> str:
    if test[0] == "Not":
        return f"(negb {_condition(test[1], value)})"
    sides = (value(x) if test[0] == "Compare" else _condition(x, value) for x in test[2:])
    return _applied(_TESTS[test[1]], sides)


def _guarded(node: _Node, value: Values, fact: str) -> str:
    return f"{_condition(node.guard, value)} = true -> {fact}" if node.guard else fact


def _exponents(format: Any) -> str:
    _, exponent_bits, precision = format
    return f"(FLT_exp ({3 - (1 << (exponent_bits - 1)) - precision}) {precision})"


def _member(format: Any) -> str:
    return f"(generic_format radix2 {_exponents(format)})"


def _rounded(format: Any, mode: str, exact: str) -> str:
    return f"(round radix2 {_exponents(format)} {_MODES[mode]} {exact})"


def _close(library: Any, exact: str, result: str) -> str:
    format, ulps = library[1:3]
    if _rational(ulps) == Fraction(1, 2):
        return f"Rnd_N_pt {_member(format)} {exact} {result}"
    error = f"Rabs ({result} - {exact})"
    spacing = f"ulp radix2 {_exponents(format)} {exact}"
    return f"{_member(format)} {result} /\\ {error} <= {_numeral(ulps)} * {spacing}"


def _rational(text: str) -> Fraction:
    return Fraction(*(int(n, 16 if "x" in n else 10) for n in str(text).split("/")))


def _decimal(x: Fraction) -> Decimal | None:
    context = Context(prec=40, Emin=MIN_EMIN, Emax=MAX_EMAX)
    decimal = context.divide(x.numerator, x.denominator).normalize(context)
    return decimal if Fraction(decimal) == x else None


def _numeral(text: str) -> str:
    x = _rational(text)
    whole = (str(n) if n.bit_length() <= 400 else hex(n) for n in x.as_integer_ratio())
    plain = " / ".join(whole).removesuffix(" / 1")
    if (x.denominator == 1 and abs(x) < 10**9) or (decimal := _decimal(x)) is None:
        return f"({plain})"
    written = f"{decimal:f}" if -5 <= decimal.adjusted() < 9 else f"{decimal:e}".replace("+", "")
    return f"({written if len(written) <= len(plain) + 4 else plain})"


def _bound(text: str) -> str:
    decimal = _decimal(_rational(text))
    if not decimal:
        return _numeral(text)
    places = max(len(decimal.as_tuple().digits), 4) - 1
    return f"({decimal:.{places}e})".replace("+", "")
