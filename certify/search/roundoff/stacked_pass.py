"""The interval leaf's bound, estimated for all nodes at once.

A binary64 program of sums, products, quotients and functions that are smooth everywhere needs
little of the checker's pass. Its exact and computed ranges are the same but for their last bits,
which estimates ignore. So the ranges come first, as the rows of one table, and the rounding model
then takes a few calls of NumPy for the whole table. Nothing here is rigorous.
"""

import operator
from collections.abc import Container, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from certify.checker.roundoff.adjoint import reverse_sweep
from certify.checker.roundoff.forward import Analysis
from certify.checker.roundoff.rounding_model import is_nearest
from certify.deadline import paced
from certify.numbers.formats import BINARY64
from certify.numbers.intervals import Interval
from certify.numbers.upward import GREATEST, LEAST_NORMAL
from certify.numbers.upward_arrays import Array
from certify.operations.arithmetics import ESTIMATE
from certify.operations.table import FUNCTIONS
from certify.problem.graph import Library, Node, Round, Stored
from certify.problem.problems import Goal
from certify.search.branch.driver import Indices

# One float for all boxes, or an array with a row of lower ends and a row of upper ends.
Range: TypeAlias = Any

# Nodes times boxes in one table, which then stays in the processor's cache. With fewer boxes than
# the second number, the calls for each node would cost more than that saves.
TABLE_CELLS, LEAST_BOXES = 100_000, 4096
# A divisor whose ends are further apart than this factor needs the pass for small results. Short
# of that, a few more cuts are cheaper.
WIDE = 64.0
# Errors of underflow count as 0 here. They may matter if no box has a bound above this.
NEGLIGIBLE = 2.0**-900

# A grain or a spacing 2^e is kept as e + _BIAS: the exponent field of the floats so spaced.
_BIAS, _FRACTION_BITS = 1075, 52
# The grain of 1, and the grain that is itself the least normal number.
_ONE, _NORMAL = _BIAS - _FRACTION_BITS, _FRACTION_BITS + 1
_SUMS, _SIGNS = ("add", "sub"), ("neg", "copy")
# A library may pass each end of its range by its error, of at most this share for each ulp.
_OUTWARD = np.array([[-1.0], [1.0]]) * 2.0**-51
_SMOOTH = tuple(name for name, f in FUNCTIONS.items() if not (f.domain or f.jumps))


def _neg(a: Range) -> Range:
    return -a if isinstance(a, float) else -a[::-1]


def _flipped(a: Range) -> Range:
    return a if isinstance(a, float) else a[::-1]


def _corners(operation: np.ufunc, a: Range, b: Range, out: Array | None = None) -> Range:
    """A product or a quotient."""
    if isinstance(b, float):
        return operation(a if b >= 0 else _flipped(a), b, out)
    if isinstance(a, float) and operation is np.multiply:
        return _corners(operation, b, a, out)
    p, q = operation(a, b), operation(a, b[::-1])
    out = np.empty_like(p) if out is None else out
    least, most = np.minimum(p, q), np.maximum(p, q, out=p)
    np.minimum(least[0], least[1], out=out[0])
    np.maximum(most[0], most[1], out=out[1])
    return out


def _square(a: Array, out: Array) -> None:
    opposite = -a
    np.maximum(a, opposite[::-1], out=out)
    np.maximum(out[0], 0.0, out=out[0])
    out *= out


def _magnitude(a: Range) -> Any:
    return abs(a) if isinstance(a, float) else np.maximum(-a[0], a[1])


def _is_arithmetic(node: Node) -> bool:
    if node.op == "const":
        return node.value is not None and abs(node.value) <= GREATEST
    return node.guard is None and node.op in ("input", "mul", "div", *_SUMS, *_SIGNS, *_SMOOTH)


def _is_real(node: Node) -> bool:
    return node.op == "input" and node.rounding is None


def _is_binary64(nodes: Sequence[Node], node: Node) -> bool:
    """Whether it is a nearest binary64 number, or a library's. Only a copy reads a real input."""
    if any(_is_real(nodes[i]) for i in node.args) and not (node.op == "copy" and node.rounding):
        return False
    if isinstance(node.rounding, Library):
        return node.rounding.format == BINARY64 and node.op in _SMOOTH
    if isinstance(node.rounding, Round | Stored):
        stored = isinstance(node.rounding, Stored) and node.op == "input"
        return node.rounding.format == BINARY64 and (stored or is_nearest(node.rounding))
    if node.op == "const" and node.value is not None:
        return node.rounding is None and float(node.value) == node.value
    return node.rounding is None and node.op in ("input", *_SIGNS)


def stacked_pass(analysis: Analysis, goal: Goal, steps: Sequence[int]) -> "StackedPass | None":
    """None unless the program is of that kind, and the `steps` of its constraints as well."""
    nodes = analysis.program.nodes
    suits = (
        analysis.model == "ulp"
        and goal.measure == "absolute"
        and goal.is_own_reference
        and not analysis.recoveries
        and not analysis.squares.has_bell
        and all(_is_arithmetic(n) and _is_binary64(nodes, n) for n in paced(analysis.nodes))
        and all(_is_arithmetic(nodes[k]) for k in steps)
    )
    return StackedPass(analysis, goal, steps) if suits else None


class StackedPass:
    """Gives each box its bound, and the last constraint that fails there or -1.

    The bound is NaN where the full pass must decide: near an overflow, a pole or an underflow.
    """

    def __init__(self, analysis: Analysis, goal: Goal, steps: Sequence[int]) -> None:
        self._program, self._body, self._result = analysis.program, analysis.nodes, goal.computed
        size = len(self._body)
        used = {k: self._program.nodes[k] for k in sorted({*range(size), *steps})}
        self._rows = max(used) + 1
        self._operations = [(k, node.op, node.args) for k, node in used.items() if node.args]
        self._divisors = [args[1] for _, op, args in self._operations if op == "div"]
        values = {k: node.value for k, node in used.items() if node.value is not None}
        self._constants = {k: float(value) for k, value in values.items()}
        self._constant_rows = np.array(list(values), np.intp)
        self._constant_ends = np.reshape(list(self._constants.values()), (-1, 1, 1))
        self._known_errors = {
            k: float(Fraction(x) - values[k]) for k, x in self._constants.items() if k < size
        }
        self._ulps = {
            k: float(node.rounding.ulps)
            for k, node in enumerate(self._body)
            if isinstance(node.rounding, Library) and not is_nearest(node.rounding)
        }
        self._prepare_roundings(analysis)

    def _prepare_roundings(self, analysis: Analysis) -> None:
        body, shapes = self._body, analysis.constant_shapes()
        grains = [np.frexp(shape.grain.lo)[1] - 1 + _BIAS for shape in shapes.values()]
        self._shaped = np.array(list(shapes), np.intp)
        self._grains = np.array(grains, np.int16)[:, None]
        powers = {k for k, shape in shapes.items() if shape.bits == 0}
        operations = [(k, n.op, n.args[0], n.args[-1]) for k, n in enumerate(body) if n.args]
        scalings = {
            k
            for k, op, i, j in operations
            if (op in ("mul", "div") and j in powers) or (op == "mul" and i in powers)
        }
        # The operations whose results inherit a grain.
        self._heirs = [
            (k, op, i, j)
            for k, op, i, j in operations
            if (op != "div" or k in scalings) and op not in _SMOOTH and not _is_real(body[i])
        ]
        self._rounds = np.zeros((len(body), 1), bool)
        self._rounds[[k for k, *_ in operations if body[k].rounding and k not in scalings]] = True

        def among(ops: Container[str]) -> Indices:
            rows = [(k, i, j) for k, op, i, j in operations if op in ops]
            return np.array(rows, np.intp).reshape(-1, 3).T

        self._sums, self._products, self._quotients = map(among, (_SUMS, ["mul"], ["div"]))

    @np.errstate(all="ignore")
    def __call__(self, lo: Array, hi: Array) -> tuple[Array, Indices]:
        most = max(TABLE_CELLS // self._rows, LEAST_BOXES)
        bound, violated = np.empty(len(lo)), np.full(len(lo), -1)
        for start in range(0, len(lo), most):
            boxes = slice(start, start + most)
            table, ranges = self._ranges(lo[boxes], hi[boxes])
            for fact, k in enumerate(self._program.domain.constraints):
                violated[boxes][table[k, 1] < 0] = fact
            bound[boxes] = self._swept(ranges, self._errors(table[: len(self._body)]))
            if self._divisors:
                ends = table[self._divisors]
                tame = np.abs(ends) > np.maximum(np.abs(ends[:, ::-1]) / WIDE, 2 * LEAST_NORMAL)
                tame &= (ends[:, :1] > 0) == (ends[:, 1:] > 0)
                bound[boxes][~tame.all(axis=(0, 1))] = np.nan
        bound[(bound == np.inf) | ~(bound > NEGLIGIBLE).any()] = np.nan
        return bound, violated

    def _ranges(self, lo: Array, hi: Array) -> tuple[Array, list[Range]]:
        """The table, and its rows with a float for each constant."""
        table = np.empty((self._rows, 2, len(lo)))
        table[: lo.shape[1], 0], table[: lo.shape[1], 1] = lo.T, hi.T
        table[self._constant_rows] = self._constant_ends
        ranges: list[Range] = list(table)
        for k, x in self._constants.items():
            ranges[k] = x
        for k, op, args in paced(self._operations):
            a, b, out = ranges[args[0]], ranges[args[-1]], ranges[k]
            if op == "add":
                np.add(a, b, out)
            elif op == "sub":
                np.subtract(a, _flipped(b), out)
            elif op == "mul" and args[0] == args[1]:
                _square(table[args[0]], out)
            elif op in _SIGNS:
                out[:] = _neg(a) if op == "neg" else a
            elif op in _SMOOTH:
                out[0], out[1] = ESTIMATE.enclose(op, Interval(*table[args[0]]))
                if k in self._ulps:
                    out += np.abs(out) * (_OUTWARD * self._ulps[k])
            else:
                _corners(np.multiply if op == "mul" else np.divide, a, b, out)
        return table, ranges

    def _errors(self, table: Array) -> Array:
        """The largest rounding error of each node, by the rules of `Rounder`. Constants get 0."""
        lo, hi = table[:, 0], table[:, 1]
        most, least = np.negative(lo), np.negative(hi)
        np.maximum(most, hi, out=most)
        np.maximum(least, lo, out=least)
        # One float down, so that a power of two counts to the binade below.
        spacing = ((most.view(np.int64) - 1) >> _FRACTION_BITS).astype(np.int16)
        grain = (least.view(np.int64) >> _FRACTION_BITS).astype(np.int16)
        np.maximum(grain, 1, out=grain)
        # Only a single power of two is finer below than above. It scales exactly, or underflows.
        single, (products, left, right) = grain > spacing, self._products
        normal = grain[left] + grain[right] - _ONE > _NORMAL
        spacing[products] *= ~((single[left] | single[right]) & normal)
        if self._divisors:
            quotients, left, right = self._quotients
            spacing[quotients] *= ~(single[right] & (grain[left] - grain[right] + _ONE > _NORMAL))
        grain[self._shaped] = self._grains
        inexact = self._rounds & (spacing > 1)
        for k, op, i, j in paced(self._heirs):
            if op in _SIGNS:
                grain[k], inexact[k] = grain[i], False
                continue
            if op in _SUMS:
                inherited = np.minimum(grain[i], grain[j])
            else:
                inherited = grain[i] + (grain[j] - _BIAS if op == "mul" else _BIAS - grain[j])
            exact = inherited >= spacing[k]
            if np.count_nonzero(exact):
                np.maximum(grain[k], inherited * exact, out=grain[k])
                inexact[k] &= ~exact
        spacing *= inexact
        errors: Array = np.left_shift(spacing, _FRACTION_BITS, dtype=np.int64).view(np.float64)
        errors *= 2.0**-BINARY64.precision
        for k, ulps in self._ulps.items():
            errors[k] *= 2 * ulps
        sums, left, right = self._sums
        errors[sums] = np.minimum(errors[sums], np.minimum(most[left], most[right]))
        # This spoils the boxes on which some node overflows.
        errors[self._result] += 0 * most.max(axis=0)
        return errors

    def _swept(self, ranges: list[Range], errors: Array) -> Array:
        def shares(k: int, a: Range) -> Iterator[tuple[int, Range]]:
            node = self._body[k]
            for place, i in enumerate(node.args):
                if self._known_errors.get(i) == 0:
                    continue
                if node.op == "mul":
                    other = ranges[j := node.args[1 - place]]
                    if i == j:
                        yield i, _corners(np.multiply, 2 * a, other)
                        return
                    yield i, _corners(np.multiply, a, other)
                elif node.op == "div":
                    top = _neg(ranges[k]) if place else 1.0
                    slope = _corners(np.divide, top, ranges[node.args[1]])
                    yield i, _corners(np.multiply, a, slope)
                elif node.op in _SMOOTH:
                    ends = np.broadcast_to(ranges[i], ranges[k].shape)
                    slope = np.array(ESTIMATE.coefficient(node.op, 1, Interval(*ends)))
                    yield i, _corners(np.multiply, a, slope)
                else:
                    yield i, _neg(a) if node.op == "neg" or (place and node.op == "sub") else a

        signed: Range = 0.0
        total: Array = 0 * errors[self._result]
        for k, a in paced(reverse_sweep({self._result: 1.0}, shares, operator.add)):
            if k in self._known_errors:
                signed = signed + _corners(np.multiply, a, self._known_errors[k])
            else:
                total += _magnitude(a) * errors[k]
        total += _magnitude(signed)
        return total
