"""Cut a tree into definitions that Coq can parse, and a large one into parts.

The twin of coq/Statement/Parts.v.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heapreplace

from certify.certificate.kernel_leaf import Decided, KernelLeaf, Piece, subregions
from certify.certificate.precise_leaf import PreciseLeaf
from certify.certificate.tree import Infeasible, IntervalLeaf, Lemmas, Split, Tree, subtrees
from certify.emit.evidence.tree_terms import expression_term, tree_term
from certify.emit.numerals import float_term
from certify.emit.terms import LONGEST_LIST, long_list
from certify.problem.graph import cone
from certify.problem.problems import Problem, Program

# The most nodes, and the greatest depth, of one definition.
PIECE_SIZE = 1000
PIECE_DEPTH = 100

# Rough times in microseconds. They decide only where a tree is cut.
PART_TIME = 6_000_000
_READING = 100
_SWEEP_PER_NODE, _QUICK_SWEEP_PER_NODE = 15, 5
_AFFINE_PER_SYMBOL = 1
_ENCLOSURE_PER_NODE = (2, 8, 15)
_POLYNOMIAL_PER_CHARACTER = 10
_PIECE, _PIECE_PER_NODE, _PIECE_PER_TERM, _BOX = 3000, 10, 25, 700
_PRECISE_PER_NODE = 3000


def _children(tree: Tree) -> list[Tree]:
    match tree:
        case Split(_, _, below, above):
            return [below, above]
        case Lemmas(lemmas, rest):
            return [*(lemma.proof for lemma in lemmas), rest]
    return []


class Pieces:
    """Gives names to trees, by definitions of bounded size and depth.

    Without a type of leaves, they are the cuts of coq/Roundoff/BasicBound.v.
    """

    def __init__(self, leaf_type: str | None, prefix: str = "tree") -> None:
        self.leaf_type, self.prefix = leaf_type, prefix
        self._names: dict[str, str] = {}

    def definitions(self) -> list[str]:
        kind = f"tree {self.leaf_type}" if self.leaf_type else "cuts"
        return [f"Definition {name} : {kind} :=\n{text}." for text, name in self._names.items()]

    def name(self, tree: Tree) -> str:
        named: dict[int, str] = {}
        measured: list[tuple[int, int]] = []
        # Children come before their parents here, and leave their size and depth on the stack.
        for part in reversed(list(subtrees(tree))):
            below = [measured.pop() for _ in _children(part)]
            size = 1 + sum(size for size, _ in below)
            depth = 1 + max((depth for _, depth in below), default=0)
            small = isinstance(part, Split | Lemmas | IntervalLeaf | Infeasible)
            if part is tree or not small or size > PIECE_SIZE // 2 or depth > PIECE_DEPTH:
                text = tree_term(part, named, self.leaf_type)
                named[id(part)] = self._names.setdefault(text, f"{self.prefix}{len(self._names)}")
                size = depth = 1
            measured.append((size, depth))
        return named[id(tree)]


@dataclass(frozen=True)
class Division:
    """`outline` is a term of coq/Statement/Parts.v, and `parts` fills each part's holes."""

    outline: str
    parts: Sequence[Sequence[Tree]]


def divide(problem: Problem, tree: Tree, window: int = 0, quick: bool = False) -> Division | None:
    """Share a tree evenly among parts, unless it is quick to replay whole."""
    parts, children, times = _timed(problem, tree, window, quick)
    if times[0] <= PART_TIME:
        return None
    count = 2 * -(-times[0] // (2 * PART_TIME))
    # Holes of at most a quarter of a share can be shared out evenly.
    opened = [bool(children[i]) and 4 * count * time > times[0] for i, time in enumerate(times)]
    holes = [j for i, is_open in enumerate(opened) if is_open for j in children[i] if not opened[j]]
    count = min(count, len(holes))
    if count < 2:
        return None
    loads, owners = [(0, part) for part in range(count)], {}
    for hole in sorted(holes, key=lambda j: -times[j]):
        load, owners[hole] = loads[0]
        heapreplace(loads, (load + times[hole], owners[hole]))
    words: list[str] = []
    trees: list[list[Tree]] = [[] for _ in range(count)]
    pending: list[int | str] = [0]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            words.append(item)
        elif item in owners:
            words.append(f"(Hole {owners[item]})")
            trees[owners[item]].append(parts[item])
        else:
            pending += reversed(list(_outline(parts[item], children[item])))
    return Division("".join(words), trees)


def _outline(tree: Tree, children: list[int]) -> Iterator[int | str]:
    if isinstance(tree, Split):
        yield f"(Cut {tree.node + 1} {float_term(tree.cut)} "
        yield from (children[0], "\n", children[1], ")")
    elif isinstance(tree, Lemmas):
        starts = range(0, len(tree.lemmas), LONGEST_LIST)
        for start in starts:
            yield "(claim_all ("
            for i, lemma in enumerate(tree.lemmas[start : start + LONGEST_LIST], start):
                free = long_list([f"{k + 1}%positive" for k in lemma.variables])
                yield from (f"\nClaim {expression_term(lemma.claim)} {free} ", children[i], " ::")
            yield " nil)%list\n"
        yield from (children[-1], ")" * len(starts))


def _timed(
    problem: Problem, tree: Tree, window: int = 0, quick: bool = False
) -> tuple[list[Tree], list[list[int]], list[int]]:
    """Every subtree, the places of its children in that list, and the time that it takes."""
    parts, children, times = [tree], [], []
    sweep = _QUICK_SWEEP_PER_NODE if quick else _SWEEP_PER_NODE + _AFFINE_PER_SYMBOL * window
    # How many nodes a leaf encloses, and whether it sweeps a program's errors.
    goals = [(problem.size, isinstance(problem, Program))]
    for part, (size, sweeps) in zip(parts, goals, strict=True):
        below = _children(part)
        children.append(list(range(len(parts), len(parts) + len(below))))
        time = _READING
        if isinstance(part, Lemmas):
            # Importing this loads NumPy, which a plain replay can do without.
            from certify.checker.tree.scope import refs

            for lemma in part.lemmas:
                used = cone(problem.nodes, refs(lemma.claim), frozenset(lemma.variables))
                goals.append((len(used) + 10, False))
        elif isinstance(part, IntervalLeaf):
            time += size * (sweep if sweeps else _ENCLOSURE_PER_NODE[part.order])
        elif isinstance(part, PreciseLeaf):
            time += size * _PRECISE_PER_NODE
        elif isinstance(part, KernelLeaf):
            for region in subregions(part.region):
                time += _BOX * (region is None)
                if isinstance(region, Piece | Decided):
                    time += (
                        _PIECE + _PIECE_PER_NODE * size + _PIECE_PER_TERM * region.detail.degree**2
                    )
        elif not isinstance(part, Split | Infeasible):
            time += _POLYNOMIAL_PER_CHARACTER * len(tree_term(part))
        parts += below
        goals += [(size, sweeps)] * (len(parts) - len(goals))
        times.append(time)
    for i in reversed(range(len(parts))):
        times[i] += sum(times[j] for j in children[i])
    return parts, children, times
