"""The pieces of a listing, from which it is written as one file or as many (blocks.py)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from certify.emit.names import Names

# Nodes in one definition, since Coq is slow on a large term.
BLOCK = 100


def in_blocks(start: int, stop: int) -> list[range]:
    return [range(k, min(k + BLOCK, stop)) for k in range(start, stop, BLOCK)]


@dataclass(frozen=True)
class Repetition:
    """One fact, said of each node from `first` on. The node's name goes between its `pieces`."""

    first: str
    pieces: Sequence[str]


@dataclass(frozen=True)
class Block:
    """The definition `name` of some facts, and the `data` from which the checker derives them.

    A block with no facts has no definition. One with `roundings` has computed values, and differs
    from the exact values' block of the same data only in applying those functions.
    """

    data: str
    facts: int = 0
    name: str = ""
    definition: str = ""
    repetition: Repetition | None = None
    roundings: Sequence[str] | None = None


@dataclass(frozen=True)
class Series:
    """A block's data is a list of the type `item`, and the Coq function `rule` gives its facts."""

    item: str
    rule: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Formula:
    """A hypothesis or a conclusion of the theorems: all the blocks of its series."""

    name: str
    variables: str
    series: Sequence[Series]

    @property
    def stated(self) -> list[Block]:
        return [block for series in self.series for block in series.blocks if block.facts]


@dataclass
class Data:
    """The definitions of the checker's data. Each list may use those before it.

    The `blocks`, by their names, do not use each other. Only a witness needs the `point`.
    """

    shared: list[str] = field(default_factory=list)
    blocks: dict[str, str] = field(default_factory=dict)
    whole: list[str] = field(default_factory=list)
    point: list[str] = field(default_factory=list)

    def definitions(self) -> list[str]:
        return [*self.shared, *self.blocks.values(), *self.whole, *self.point]


@dataclass(frozen=True)
class Layout:
    """`names` has the definition of each name of a node, and `taken` every word in use."""

    vocabulary: Sequence[str]
    names: dict[str, str]
    formulas: Sequence[Formula]
    data: Data
    taken: Names
    outputs: int
