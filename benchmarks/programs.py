"""Large programs as .r2f text, each with about as many operations as asked.

`python -m benchmarks.programs dot 10000 > dot.r2f` writes one.
"""

import math
import sys
from collections.abc import Callable, Sequence


def dot(operations: int) -> str:
    """The dot product of two vectors, summed from left to right."""
    n = max(1, operations // 2)
    inputs = [f"{vector}{i}" for vector in "xy" for i in range(n)]
    return _program("dot", inputs, "-1, 1", "\n  + ".join(f"x{i} * y{i}" for i in range(n)))


def matmul(operations: int) -> str:
    """The sum of all the entries of a product of square matrices."""
    indices = range(max(1, round((operations / 2) ** (1 / 3))))
    cells = [(i, j) for i in indices for j in indices]
    entries = (" + ".join(f"a{i}_{k} * b{k}_{j}" for k in indices) for i, j in cells)
    inputs = [f"{matrix}{i}_{j}" for matrix in "ab" for i, j in cells]
    return _program("matmul", inputs, "-1, 1", "\n  + ".join(f"({entry})" for entry in entries))


def fir(operations: int) -> str:
    """One output of a low-pass filter: a sinc under a Hamming window."""
    n = max(1, operations // 4) * 2

    def tap(k: int) -> float:
        t = k - (n - 1) / 2
        window = 0.54 + 0.46 * math.cos(2 * math.pi * t / (n - 1))
        return window * math.sin(0.2 * math.pi * t) / (math.pi * t)

    terms = (f"{'-' if tap(k) < 0 else '+'} {abs(tap(k)):.6e} * x{k}" for k in range(n))
    body = "\n  ".join(terms).removeprefix("+ ")
    return _program("fir", [f"x{k}" for k in range(n)], "-1, 1", body)


def ode(operations: int) -> str:
    """Symplectic Euler steps of x'' = -x - x^3 - 0.1 x', over half a unit of time."""
    steps = max(1, operations // 9)
    h = f"{0.5 / steps:.3e}"
    step = f"let v = v - {h} * (x + x * x * x + 0.1 * v) in let x = x + {h} * v in\n  "
    return _program("ode", ["x", "v"], "0.4, 0.5", f"{step * steps}x")


def _program(name: str, inputs: Sequence[str], ends: str, body: str) -> str:
    names, box = " ".join(inputs), "; ".join([f"({ends})"] * len(inputs))
    return f"let box_{name} {names} = [{box}];;\nlet obj_{name} {names} = [(\n  {body},\n  0)];;\n"


PROGRAMS: dict[str, Callable[[int], str]] = {f.__name__: f for f in (dot, matmul, fir, ode)}

if __name__ == "__main__":
    sys.stdout.write(PROGRAMS[sys.argv[1]](int(sys.argv[2])))
