"""Run both sides of a test that depends on the inputs, and merge what they leave.

Statements can end in several ways at once: on some inputs they go on to the next one, and on others
they jump. Each way is a path with a state of its own. After a partial jump, the rest runs under the
guard that it was not taken, and the states are merged where that jump lands.

A path that raises has no result, so it is dropped: what follows is as on the other side.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal

from certify.errors import InputError, Position
from certify.ir.limits import Steps
from certify.ir.lowering import Lowering, limited, negate
from certify.ir.store import UNSET, Changes, Store, Unusable
from certify.problem.graph import Compare, Join, Not, Test

# How statements end: by going on to the "next" one, by "return" or "raise", or by a `Jump`.
Ending = str
Truth = bool | Compare | Not | Join


def opposite(truth: Truth) -> Truth:
    return not truth if isinstance(truth, bool) else negate(truth)


def connect(connective: Literal["and", "or"], a: Truth, b: Truth) -> Truth:
    """A side that is known leaves no trace."""
    if isinstance(a, bool):
        return b if a == (connective == "and") else a
    if isinstance(b, bool):
        return a if b == (connective == "and") else b
    return Join(connective, a, b)


@dataclass(frozen=True, slots=True)
class Path:
    """It is taken `when` a test holds. None stands for wherever no other path is."""

    changes: Changes
    when: Test | None = None


Paths = dict[Ending, Path]


@dataclass(frozen=True, slots=True)
class Fork:
    """Jumps that have been taken `when` a test holds, and have not landed yet."""

    when: Test
    paths: Paths
    at: Position


class Branching(ABC):
    def __init__(self, graph: Lowering) -> None:
        self.graph, self.store = graph, Store()
        self.forks: list[Fork] = []
        # While two states are merged: how each differs from the one that the records hold.
        self.sides: tuple[Changes, Changes] = {}, {}

    @abstractmethod
    def select(self, test: Test, yes: Any, no: Any, at: Position) -> Any:
        """`merge`, for two different values of the language's own kinds."""

    def merge(self, test: Test, yes: Any, no: Any, at: Position) -> Any:
        """The value that is `yes` where the test holds, and `no` elsewhere."""
        graph = self.graph
        graph.spend(1, at)
        if yes is no:
            return yes
        if type(yes) is type(no) is tuple and len(yes) == len(no):
            return tuple(self.merge(test, a, b, at) for a, b in zip(yes, no, strict=True))
        if isinstance(yes, Truth) and isinstance(no, Truth):
            return yes if yes == no else _either(test, graph.test(yes), graph.test(no), at)
        if isinstance(yes, Unusable) or isinstance(no, Unusable):
            return yes if isinstance(yes, Unusable) else no
        return self.select(test, yes, no, at)

    def branch(
        self, test: Test, yes: Steps[Ending], no: Steps[Ending], at: Position
    ) -> Steps[Ending]:
        sides = []
        for side, steps in ((test, yes), (negate(test), no)):
            base = len(self.forks)
            self._begin(side, at)
            sides.append(self._undo(self._gather(base, (yield steps))))
        return self._follow(self._join(test, sides[0], sides[1], at), at)

    def land(self, jump: Ending, base: int, ending: Ending, at: Position) -> Ending:
        """End a construct that `jump` leaves, and that began with `base` forks."""
        if not any(jump in fork.paths for fork in self.forks[base:]):
            if ending == "raise" and self.forks[base:]:
                return self._follow(self._gather(base, ending), at)
            return "next" if ending == jump else ending
        paths = self._gather(base, ending)
        landed = paths.pop(jump)
        changes = landed.changes
        if "next" in paths:
            assert landed.when is not None
            rest = paths.pop("next").changes
            changes = self._merged(landed.when, changes, rest, _stays(paths), at)
        return self._follow({**paths, "next": Path(changes)}, at)

    def _begin(self, guard: Test, at: Position) -> None:
        self.graph.enter(guard, at)
        self.store.begin()

    def _undo(self, paths: Paths) -> Paths:
        """The same paths, from the state and the guard before the last `_begin`."""
        self.graph.leave()
        before = self.store.undo()
        return {end: replace(path, changes=before | path.changes) for end, path in paths.items()}

    def _gather(self, base: int, ending: Ending) -> Paths:
        """Every path since there were `base` forks. The present one has this ending."""
        paths: Paths = {} if ending == "raise" else {ending: Path({})}
        while len(self.forks) > base:
            fork = self.forks.pop()
            paths = self._join(fork.when, fork.paths, self._undo(paths), fork.at)
        return paths

    def _follow(self, paths: Paths, at: Position) -> Ending:
        """Go on along one of the paths, and keep the others for where they land."""
        if not paths:
            return "raise"
        ending: Ending = "next" if "next" in paths else next(reversed(paths))
        onward = paths.pop(ending)
        if paths:
            when = _jumps(paths)
            if len(paths) == 1:
                paths = {end: Path(path.changes) for end, path in paths.items()}
            self.forks.append(Fork(when, paths, at))
            self._begin(negate(when), at)
        self.store.apply(onward.changes)
        return ending

    def _join(self, test: Test, yes: Paths, no: Paths, at: Position) -> Paths:
        if not (yes and no):
            return yes or no
        endings, joined = sorted(yes | no, key=lambda end: end == "next"), Paths()
        for ending in endings:
            sides = [(s, p[ending]) for s, p in ((test, yes), (negate(test), no)) if ending in p]
            when = None
            if ending != "next" and len(endings) > 1:
                cases = [Join("and", s, path.when) if path.when else s for s, path in sides]
                when = limited(reduce(lambda a, b: Join("or", a, b), cases), at)
            changes = sides[0][1].changes
            if len(sides) == 2:
                changes = self._merged(
                    test, changes, no[ending].changes, when or _stays(joined), at
                )
            joined[ending] = Path(changes, when)
        return joined

    def _merged(
        self, test: Test, yes: Changes, no: Changes, guard: Test | None, at: Position
    ) -> Changes:
        """`guard` says where either state is reached at all."""
        if guard:
            self.graph.enter(guard, at)
        merged, self.sides = {}, (yes, no)
        for place in yes | no:
            old = place[0].fields.get(place[1], UNSET)
            merged[place] = self.merge(test, yes.get(place, old), no.get(place, old), at)
        self.sides = {}, {}
        if guard:
            self.graph.leave()
        return merged


def _jumps(paths: Paths) -> Test:
    """Where one of these jumps is taken."""
    tests = [path.when for path in paths.values() if path.when]
    return reduce(lambda a, b: Join("or", a, b), tests)


def _stays(paths: Paths) -> Test | None:
    return negate(_jumps(paths)) if paths else None


def _either(test: Test, yes: Test, no: Test, at: Position) -> Test | Unusable:
    try:
        return limited(Join("or", Join("and", test, yes), Join("and", negate(test), no)), at)
    except InputError as error:
        # Variables that are never read again are merged too.
        return Unusable(f"cannot be followed: {error.message}")
