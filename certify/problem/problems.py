"""The two kinds of problem, as the readers deliver them."""

from dataclasses import dataclass, field
from fractions import Fraction

from certify.numbers.formats import Format
from certify.problem.graph import Node, references
from certify.problem.options import Measure


@dataclass(frozen=True, slots=True)
class Input:
    """Input i is node i. `low` and `high` are constant nodes, which need not be rational."""

    name: str
    low: int
    high: int


@dataclass(frozen=True)
class Domain:
    """The inputs' box, and nodes whose exact value is at least 0."""

    inputs: tuple[Input, ...]
    constraints: tuple[int, ...]


@dataclass(frozen=True)
class Goal:
    """The error in question: node `computed` as the machine has it, against the exact `reference`.

    The measure takes its unit from the reference, and an ulp is one of `format`.
    """

    computed: int
    reference: int
    format: Format
    measure: Measure

    @property
    def is_own_reference(self) -> bool:
        """Whether all of the error comes from rounding."""
        return self.computed == self.reference


@dataclass(frozen=True)
class Output:
    """A result of a program, in `format`. It is meant to be the exact value of `reference`."""

    name: str
    computed: int
    reference: int
    format: Format

    def goal(self, measure: Measure) -> Goal:
        return Goal(self.computed, self.reference, self.format, measure)


# The name of a result to which the source gives none.
RESULT = "result"


@dataclass(frozen=True, slots=True)
class State:
    """One output of a step is, at the next step, one of its inputs. Both are by their place."""

    input: int
    output: int


@dataclass(frozen=True)
class Program:
    """A floating-point program: the first `size` nodes. The rest describe its domain.

    The outputs' nodes are among the former. `bound` is the error bound that the source asks for.
    `variables` has, for some nodes, the source's variable that first held them.
    With `states`, it is a step that is called for ever. Their ranges only say where they start.
    """

    name: str
    nodes: tuple[Node, ...]
    size: int
    outputs: tuple[Output, ...]
    domain: Domain
    bound: Fraction | None = None
    variables: tuple[tuple[int, str], ...] = field(
        default=(), compare=False, metadata={"stored": "variables"}
    )
    states: tuple[State, ...] = ()

    @property
    def signals(self) -> list[int]:
        """The inputs that are new at each step."""
        held = {state.input for state in self.states}
        return [k for k in range(len(self.domain.inputs)) if k not in held]

    @property
    def watched(self) -> list[int]:
        """For each output of a step, the node that its theorem speaks of: a state is an input."""
        held = {state.output: state.input for state in self.states}
        return [held.get(index, x.computed) for index, x in enumerate(self.outputs)]

    def next_of(self, state: State) -> int:
        return self.outputs[state.output].computed

    def floor_of(self, k: int) -> int:
        """The floor of input k, if the program reads nothing else of it. Otherwise k itself."""
        body = self.nodes[: self.size]
        readers = [j for j, node in enumerate(body) if k in references(node)]
        return readers[0] if [body[j] for j in readers] == [Node("floor", (k,))] else k

    @property
    def format(self) -> Format:
        """The most precise format of any output."""
        return max((output.format for output in self.outputs), key=lambda f: f.precision)

    def goal(self, measure: Measure) -> Goal:
        """That of a program with one output. Of several, the caller must choose."""
        [output] = self.outputs
        return output.goal(measure)


@dataclass(frozen=True, slots=True)
class Claim:
    """Node `value` is at least node `least`."""

    value: int
    least: int


@dataclass(frozen=True)
class Inequality:
    """One of the claims holds at each point. The first `size` nodes must be well defined."""

    name: str
    nodes: tuple[Node, ...]
    size: int
    claims: tuple[Claim, ...]
    domain: Domain


Problem = Program | Inequality
