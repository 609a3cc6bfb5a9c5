"""What keeps a program from being smooth on a box, and the inputs at which that changes."""

import math
from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

from certify.checker.kernel import spans
from certify.checker.kernel.kernel_leaf import KernelChecker, Site
from certify.checker.kernel.pinning import TO_INTEGER, Form, Forms, decided, outcome
from certify.operations.discrete import RESTS
from certify.problem.graph import Compare, Not, Round, Test, cone, operands
from certify.search.kernel.axes import Axis, last_alike

# A staircase whose steps are at least this share of the input is cut at each. The high word of a
# double has steps of 2 ** -20, and a table of 128 entries for exp has them of 2 ** -17.
_COARSE = 2.0**-18
# A rounding to a format is a staircase if its steps hold this many of the input's floats.
_FLOATS_IN_A_STEP = 64
# So many of a node's cuts are remembered, since the next binade tends to repeat them.
_REMEMBERED = 64

Signal = Callable[[Forms], Any]


@dataclass(frozen=True)
class Obstacle:
    """Something that node `node` does, which changes with `signal` of the values that it `reads`.

    That is the outcome of a `test`, or it takes about `count` values. An `optional` one does not
    stand in the way of a bound.
    """

    node: int
    reads: tuple[int, ...]
    signal: Signal
    test: Compare | None = None
    count: float = 2
    optional: bool = False

    @property
    def key(self) -> object:
        return self.test or self.node


def _order(x: Form | None, y: Form | None) -> int | None:
    return None if x is None or y is None else int(x.lo > y.hi) - int(x.hi < y.lo)


def _comparing(k: int, test: Compare, optional: bool = False) -> Obstacle:
    def signal(forms: Forms) -> Any:
        if outcome(forms, {}, test) is None:
            return None
        order = _order(forms[test.left], forms[test.right])
        return order if order is None or test.relation == "=" else order < (test.relation == "<=")

    return Obstacle(k, (test.left, test.right), signal, test, optional=optional)


def sign_of(k: int, strict: bool) -> Obstacle:
    """If `strict`, 0 has a sign of its own."""

    def signal(forms: Forms) -> Any:
        return (x := forms[k]) and (x.hi < 0, strict and x.lo > 0)

    return Obstacle(k, (k,), signal, optional=True)


def _width(x: Form | None) -> float:
    return math.inf if x is None else spans.float_below(x.hi - x.lo)


class Obstacles:
    def __init__(self, checker: KernelChecker) -> None:
        self._checker, self._nodes = checker, checker.pinning.nodes
        self.axes = {k: Axis.of(self._nodes[k]) for k in checker.variables}
        self._reference = frozenset(cone(self._nodes, [checker.goal.reference]))
        self._cuts: defaultdict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))

    def of(self, site: Site) -> Iterator[Obstacle]:
        """Among the nodes that the result or a hazard depends on, the earliest first."""
        roots: tuple[int, ...] = self._checker.roots
        guard = None
        if (hazard := site.hazard) is not None:
            guard = self._open(site, hazard, self._nodes[hazard].guard)
            roots = guard.reads if guard else (hazard,)
        found = (self._at(site, k) for k in site.graph(roots).kept)
        return filter(None, chain(found, [guard]))

    def upstream(self, site: Site, roots: Iterable[int]) -> dict[int, tuple[int, ...]]:
        """The nodes that are not constant on the way to these, in order, with what they read."""
        found: dict[int, tuple[int, ...]] = {}
        pending = list(roots)
        while pending:
            form = site.forms[k := pending.pop()]
            if k in found or k not in self._checker.pinning.moving or (form and not form.terms):
                continue
            op, args = decided(site.forms, site.known, node := self._nodes[k])
            found[k] = () if k in self.axes else operands(node) if op == "if" else args
            pending += found[k]
        return dict(sorted(found.items()))

    def stairs(self, site: Site, reads: dict[int, tuple[int, ...]], x: int) -> list[Obstacle]:
        """The coarse staircases in x that rest on no other, those with the fewest steps first."""
        low, high = site.box[x]
        size, axis = max(-low, high), self.axes[x]
        found, beyond = [], set[int]()
        for k, read in reads.items():
            if not beyond.isdisjoint(read):
                beyond.add(k)
            elif k not in self.axes and (steps := self.steps(site, k)):
                least = 2.0**-axis.digits * _FLOATS_IN_A_STEP if self._nodes[k].rounding else 0
                if (high - low) / steps >= size * max(_COARSE, least):
                    beyond.add(k)
                    found.append(self._staircase(k, steps + 1))
        return sorted(found, key=lambda stair: stair.count)

    def steps(self, site: Site, k: int) -> float | None:
        """The most steps that a rounding takes on the box."""
        node, form = self._nodes[k], site.forms[k]
        if form is None or not (isinstance(node.rounding, Round) or node.op in TO_INTEGER):
            return None
        if not isinstance(node.rounding, Round):
            return _width(form)
        format, least = node.rounding.format, spans.magnitudes(form[:2])[0]
        unit = spans.power_of_two(max(spans.size(least) - format.precision, format.emin))
        return spans.float_below((form.hi - form.lo) / unit)

    def changes(self, site: Site, obstacle: Obstacle, x: int) -> Iterator[int]:
        """The ranks of x after which the signal changes, as far as the ends of the box show."""
        axis, part = self.axes[x], list(self.upstream(site, obstacle.reads))

        @cache
        def signal(rank: int) -> Any:
            box = {**site.box, x: (axis.at(rank),) * 2}
            return obstacle.signal(self._checker.pinning.again(site.forms, box, site.known, part))

        first, last = axis.ranks(*site.box[x])
        earlier, cuts = self._cuts[obstacle.node], list[float]()
        while first < last and signal(first) != signal(last):
            here = math.frexp(axis.at(first))[1]
            repeats = (axis.rank(math.ldexp(m, here)) for m in earlier) if len(cuts) < 3 else ()
            guesses = sorted(rank for rank in repeats if rank >= first)[:1]
            if len(cuts) > 1:
                ratio = obstacle.count > 2 and self._nodes[obstacle.node].op == "exponent"
                guess = (
                    cuts[-1] * (cuts[-1] / cuts[-2])
                    if ratio and cuts[-2]
                    else 2 * cuts[-1] - cuts[-2]
                )
                guesses += [axis.rank(guess)] if math.isfinite(guess) else []
            found = last_alike(signal, first, last, guesses)
            cuts.append(axis.at(found))
            if len(cuts) <= 3 and (m := math.frexp(cuts[-1])[0]) not in earlier:
                earlier.append(m)
            yield found
            first = found + 1

    def near_change(self, site: Site, test: Compare, x: int, close: float) -> int | None:
        """Where to cut, if the test's sides all but meet at one end of the box.

        Halving would take a cut for each factor of 2 in their distance, down to where they are
        `close`. This cut leaves half of those factors to either part.
        """
        axis, part = self.axes[x], list(self.upstream(site, (test.left, test.right)))

        def distance(at: float) -> float:
            box = {**site.box, x: (axis.at(axis.rank(at)),) * 2}
            forms = self._checker.pinning.again(site.forms, box, site.known, part)
            left, right = forms[test.left], forms[test.right]
            return abs(spans.float_below(left.lo - right.lo)) if left and right else math.inf

        (least, near), (most, far) = sorted((distance(end), end) for end in site.box[x])
        mean = math.sqrt(max(least, close / 2)) * math.sqrt(most)
        if not (mean < most / 2 < math.inf and math.isfinite(far - near)):
            return None
        places = [near + math.ldexp(far - near, -n) for n in range(axis.digits, 1, -1)]
        if (i := bisect(places, mean, key=distance)) == len(places):
            return None
        first, last = axis.ranks(*site.box[x])
        return rank if first < (rank := axis.rank(places[i])) < last else None

    def persists(self, site: Site, obstacle: Obstacle, x: int) -> bool:
        """Whether it is there even at one input, as it may be after a library function."""
        box, part = {**site.box, x: (site.box[x][0],) * 2}, self.upstream(site, obstacle.reads)
        forms = self._checker.pinning.again(site.forms, box, site.known, part)
        if obstacle.test:
            return outcome(forms, site.known, obstacle.test) is None
        return any((form := forms[k]) is None or form.terms for k in obstacle.reads)

    def _staircase(self, k: int, count: float) -> Obstacle:
        return Obstacle(k, (k,), lambda forms: (x := forms[k]) and x[:2], count=count)

    def _open(self, site: Site, k: int, test: Test | None) -> Obstacle | None:
        """The first comparison on which the test's outcome still depends."""
        if test is None or outcome(site.forms, site.known, test) is not None:
            return None
        if isinstance(test, Compare):
            return _comparing(k, test)
        if isinstance(test, Not):
            return self._open(site, k, test.test)
        return self._open(site, k, test.left) or self._open(site, k, test.right)

    def _at(self, site: Site, k: int) -> Obstacle | None:
        node = self._nodes[k]
        match decided(site.forms, site.known, node):
            case "if", _:
                return self._open(site, k, node.test)
            case "min" | "max", (i, j):
                return _comparing(k, Compare("<=", i, j), optional=True)
            case "abs", (i,):
                return sign_of(i, strict=False)
            case op, (i,) if op in RESTS:
                mode = TO_INTEGER[RESTS[op]]

                def signal(forms: Forms) -> Any:
                    return (x := forms[i]) and spans.to_integer(mode, x.lo)

                return Obstacle(k, (i,), signal, count=_width(site.forms[i]) + 1)
            case op, _ if op in ("pow2", "exponent") or (op in TO_INTEGER and k in self._reference):
                return self._staircase(
                    k, _width(site.forms[node.args[0] if op == "pow2" else k]) + 1
                )
        return None
