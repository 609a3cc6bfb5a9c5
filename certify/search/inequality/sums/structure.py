"""See a claim as a sum of summands in few variables, and at most one function of them all."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from certify.certificate.tree import Apply, Binary, Expression, Number, Ref
from certify.checker.roundoff.adjoint import reverse_sweep
from certify.checker.tree.scope import Scope
from certify.operations.arithmetics import RIGOROUS
from certify.problem.graph import operands

# The most variables of a summand. Its lemma's grid and boxes grow exponentially with them.
NARROW = 3
# A larger coefficient would leave no room in a float for what it multiplies.
LARGEST = 2**200

# The coefficient of each term.
Combination = dict[Expression, Fraction]
Supports = defaultdict[int, tuple[int, ...] | None]


@dataclass
class Group:
    """The summands in these variables only, and their `share` of a composite's position."""

    variables: tuple[int, ...]
    summands: Combination = field(default_factory=dict)
    share: Combination = field(default_factory=dict)


@dataclass(frozen=True)
class Composite:
    """The one wide summand, a function of the node `through`.

    Its `position` is the sum of the groups' shares and `offset`. It is that node itself if the node
    is a sum, and its logarithm if it is a product. Then `products` says how often each partial
    product counts.
    """

    summand: Combination
    through: int
    position: Expression
    offset: Fraction
    products: Mapping[int, int]


@dataclass(frozen=True)
class Sum:
    """The claim is `constant`, plus the summands of the groups and of the composite."""

    groups: list[Group]
    constant: Fraction
    composite: Composite | None


def as_sum(scope: Scope, value: int, least: int) -> Sum | None:
    """The structure of value - least, if it has one. Coefficients are as near as a float."""
    try:
        return _as_sum(scope, value, least)
    except OverflowError:
        return None


def _as_sum(scope: Scope, value: int, least: int) -> Sum | None:
    supports = supports_of(scope, scope.steps_to([value, least]), NARROW)
    start = defaultdict(Fraction, {value: Fraction(1)})
    start[least] -= 1
    terms, constant = _affine(scope, start)
    wide = [k for k in terms if supports[k] is None]
    if len(wide) > 1:
        return None
    found = _composite(scope, wide[0], terms.pop(wide[0]), supports) if wide else (None, {})
    if found is None:
        return None
    composite, shares = found
    parts: list[tuple[int, Expression, Fraction, bool]]
    parts = [(k, Ref(k), c, False) for k, c in terms.items()]
    for k, c in shares.items():
        parts.append(
            (k, Apply("log", Ref(k)) if composite and composite.products else Ref(k), c, True)
        )
    groups: list[Group] = []
    holding: defaultdict[int, list[Group]] = defaultdict(list)
    for k, term, coefficient, shared in sorted(
        parts, key=lambda part: -len(supports[part[0]] or ())
    ):
        support = frozenset(supports[k] or ())
        near = min((holding[i] for i in support), key=len, default=groups)
        group = next((g for g in near if support.issubset(g.variables)), None)
        if group is None:
            groups.append(group := Group(tuple(sorted(support))))
            for i in support:
                holding[i].append(group)
        (group.share if shared else group.summands)[term] = coefficient
    return Sum(groups, constant, composite) if len(groups) > 1 else None


def combined(*multiples: tuple[Fraction | int, Combination]) -> Combination:
    total: defaultdict[Expression, Fraction] = defaultdict(Fraction)
    for factor, combination in multiples:
        for term, coefficient in combination.items():
            total[term] += factor * coefficient
    return {term: coefficient for term, coefficient in total.items() if coefficient}


def written(combination: Combination) -> Expression:
    """The sum as a balanced expression."""
    parts = [t if c == 1 else Binary("mul", Number(c), t) for t, c in combination.items()]
    while len(parts) > 1:
        pairs = [Binary("add", a, b) for a, b in zip(parts[::2], parts[1::2], strict=False)]
        parts = [*pairs, *parts[2 * len(pairs) :]]
    return parts[0] if parts else Number(Fraction(0))


def supports_of(scope: Scope, steps: Iterable[int], most: int) -> Supports:
    """The variables that each node depends on, or None if they are more than `most`."""
    supports: Supports = defaultdict(tuple, {k: (k,) for k in scope.variables})
    for k in steps:
        parts = [supports[i] for i in operands(scope.nodes[k])]
        joined = tuple(sorted({x for part in parts for x in part or ()}))
        supports[k] = None if None in parts or len(joined) > most else joined
    return supports


def _affine(scope: Scope, start: Mapping[int, Fraction]) -> tuple[dict[int, Fraction], Fraction]:
    """Push a combination of nodes down through sums and constant factors."""

    def number(k: int) -> Fraction:
        return Fraction(repr(float(RIGOROUS.mid(scope.range(k)))))

    steps, weights = set(scope.steps_to(start)), dict[int, Fraction]()

    def shares(k: int, weight: Fraction) -> list[tuple[int, Fraction]]:
        match scope.nodes[k].op if k in steps else None, scope.nodes[k].args:
            case "add" | "sub" as op, (i, j):
                parts = [(i, Fraction(1)), (j, Fraction(1 if op == "add" else -1))]
            case "copy" | "neg" as op, (i,):
                parts = [(i, Fraction(1 if op == "copy" else -1))]
            case "mul", (i, j) if not scope.varying.issuperset((i, j)):
                parts = [(i, number(j))] if i in scope.varying else [(j, number(i))]
            case "div", (i, j) if j not in scope.varying and number(j):
                parts = [(i, 1 / number(j))]
            case _:
                weights[k], parts = weight, []
        return [(i, _manageable(weight * factor)) for i, factor in parts]

    list(reverse_sweep(start, shares, lambda a, b: _manageable(a + b)))
    constant = sum(
        (c * number(k) for k, c in weights.items() if k not in scope.varying), Fraction()
    )
    return {k: weights[k] for k in sorted(weights) if k in scope.varying}, Fraction(float(constant))


def _manageable(weight: Fraction) -> Fraction:
    if abs(weight) > LARGEST:
        raise OverflowError
    return Fraction(float(weight)) if weight.denominator > LARGEST else weight


def _composite(
    scope: Scope, top: int, coefficient: Fraction, supports: Supports
) -> tuple[Composite, dict[int, Fraction]] | None:
    # The deepest node that every path from the summand to a variable passes through.
    through, crossing = top, {top}
    for k in reversed(scope.steps_to([top])):
        if crossing == {k}:
            through = k
        crossing = (crossing - {k}) | scope.varying.intersection(operands(scope.nodes[k]))
        if len(crossing) > 2 * NARROW:
            break
    summand: Combination = {Ref(top): coefficient}
    if scope.nodes[through].op not in ("mul", "div"):
        shares, offset = _affine(scope, {through: Fraction(1)})
        composite = Composite(summand, through, Ref(through), offset, {})
    else:
        counts, products = defaultdict(int, {through: 1}), {}
        for k in reversed(scope.steps_to([through])):
            node, support = scope.nodes[k], supports[k]
            wide = support is None or len(support) > 1
            if wide and node.op in ("mul", "div") and counts.get(k, 0) > 0:
                products[k] = count = counts.pop(k)
                counts[node.args[0]] += count
                counts[node.args[1]] += count if node.op == "mul" else -count
        ranges = scope.enclosures([through])
        if not all(ranges.range(k).lo > 0 for k in (*counts, *products)):
            return None
        shares = {k: Fraction(count) for k, count in counts.items()}
        composite = Composite(summand, through, Apply("log", Ref(through)), Fraction(0), products)
    return None if any(supports[k] is None for k in shares) else (composite, shares)
