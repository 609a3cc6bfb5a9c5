"""Finish a large subdivision in shares: each is a search of its own, which leaves only its trees.

So the boxes in memory do not grow with the tree, and other processes can take whole shares.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from certify.certificate.tree import Tree
from certify.numbers.upward_arrays import Array
from certify.search.inequality.leaf_choice import Bounder
from certify.search.inequality.subdivision import Boxes, Stop, Subdivision
from certify.search.outcome import Runtime

# The open boxes are dealt out like cards, worst first, so the first share is a sample of the rest.
SHARES = 64
# A share may take this many times its part of the work, as the boxes differ.
UNEVENNESS = 2
# Shares that are handed out at once. One that fails wastes the others.
WAVE = 8


class _Result(NamedTuple):
    """The least value seen is at `point`. There are `trees` only if the share is closed."""

    stop: Stop
    trees: list[Tree]
    point: Array
    boxes: int


def _search_share(
    bounder: Bounder, variables: Sequence[int], work: float, runtime: Runtime, boxes: Boxes
) -> _Result:
    search = Subdivision(bounder, boxes)
    stop = search.run(work, runtime, lambda state: state.value < 0)
    trees = search.trees(variables) if stop == "closed" else []
    return _Result(stop, trees, search.point, search.count)


def finish_in_shares(
    search: Subdivision,
    variables: Sequence[int],
    work: float,
    runtime: Runtime,
    watch: Callable[[Array, int], None],
) -> Stop:
    """Close every open box of the search, or none. A hopeless claim costs only the first share.

    `watch` is given the lowest point of each share, and the number of boxes so far.
    """
    boxes, count = search.open_boxes(), search.count
    shares = min(SHARES, len(boxes.lo))
    task = partial(_search_share, search.bounder, variables, work * UNEVENNESS / SHARES)
    trees: dict[int, Tree] = {}
    for wave in range(1), *(range(shares)[i : i + WAVE] for i in range(1, shares, WAVE)):
        parts = [Boxes._make(column[i::shares] for column in boxes) for i in wave]
        # A share that runs alone spreads its rounds over the processes instead.
        each, inner = (map, runtime) if len(wave) == 1 else (runtime.map, Runtime(runtime.deadline))
        for i, result in zip(wave, each(partial(task, inner), parts), strict=True):
            watch(result.point, count := count + result.boxes)
            if result.stop != "closed" or runtime.expired():
                return "timeout" if runtime.expired() else result.stop
            trees.update(zip(range(i, len(boxes.lo), shares), result.trees, strict=True))
    search.close([trees[i] for i in range(len(trees))])
    return "closed"
