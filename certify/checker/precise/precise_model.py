"""Taylor models of any degree, as an algebra of models (coq/Precise/PreciseModel.v).

Where variable 0 is known to be positive, a model may be divided by a power of it. So a quotient
whose two sides vanish has a model, and so has a number that grows without bound.
"""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple, cast

from certify.certificate.tree import Apply, Binary, Expression, Number, Ref
from certify.checker.precise.big_intervals import BigIntervals
from certify.checker.precise.derivatives import series, value_on
from certify.checker.precise.interval_polynomials import Box, Poly, Polynomials, each, shift
from certify.checker.tree.model_algebra import Curve, Evaluation, operate
from certify.numbers.interval_arithmetic import Arithmetic
from certify.problem.enclose import decide, enclose_op, is_defined
from certify.problem.graph import Compare, Join, Node, Not, Test, operands


class Laurent(NamedTuple):
    """The numerator, over this power of variable 0."""

    pole: int
    numerator: Poly


class Value(NamedTuple):
    span: Any
    model: Laurent


def _minus(a: Any) -> Any:
    return "*", -1, a


def _half_difference(a: Any, b: Any) -> Any:
    return "*", Fraction(1, 2), ("+", a, _minus(b))


def _area(n: int) -> Any:
    return "log", ("+", "x", ("sqrt", ("+", n, ("*", "x", "x"))))


# A formula in x is "x", a number, ("+", a, b), ("*", a, b), or a curve and its argument.
FORMULAS: dict[Curve, Any] = {
    "tan": ("*", ("sin", "x"), ("reciprocal", ("cos", "x"))),
    "erfc": ("+", 1, _minus(("erf", "x"))),
    "expm1": ("+", -1, ("exp", "x")),
    "log1p": ("log", ("+", 1, "x")),
    "sinh": _half_difference(("exp", "x"), ("exp", _minus("x"))),
    "tanh": ("+", 1, ("*", -2, ("reciprocal", ("+", 1, ("exp", ("+", "x", "x")))))),
    "asinh": _area(1),
    "acosh": _area(-1),
    "atanh": _half_difference(("log", ("+", 1, "x")), ("log", ("+", 1, _minus("x")))),
}


class PreciseModels:
    """`box` holds the variables' ranges. `apart` says that variable 0 is positive."""

    def __init__(self, iv: BigIntervals, degree: int, box: Box, apart: bool = False) -> None:
        self.iv, self.degree, self.box, self.apart = iv, degree, box, apart
        self.polynomials = Polynomials(iv)

    def constant(self, a: Any) -> Laurent:
        return Laurent(0, a)

    def opposite(self, m: Laurent) -> Laurent:
        return Laurent(m.pole, each(self.iv.neg, m.numerator))

    def plus(self, m: Laurent, n: Laurent) -> Laurent:
        k = max(m.pole, n.pole)
        a, b = _raised(k - m.pole, m.numerator), _raised(k - n.pole, n.numerator)
        return self._cancel(k, self.polynomials.add(a, b))

    def times(self, m: Laurent, n: Laurent, b: Any = None) -> Laurent:
        first = self._cancel(m.pole + n.pole, m.numerator)
        second = self._cancel(first.pole, n.numerator)
        return Laurent(second.pole, self._product(first.numerator, second.numerator))

    def along(self, curve: Curve, m: Laurent, a: Any, result: Any) -> Laurent:
        if curve in FORMULAS:
            return self._by_formula(Value(a, m), FORMULAS[curve]).model
        return self._primitive(curve, m, a, result)

    def select(self, mask: bool, m: Laurent, n: Laurent) -> Laurent:
        return m if mask else n

    def bound(self, m: Laurent) -> Any:
        iv, span = self.iv, self.polynomials.span(self.box, m.numerator)
        for _ in range(m.pole):
            span = iv.mul(span, iv.div(iv.one, self.box[0]))
        return span

    def sign(self, m: Laurent) -> Any:
        """Has the sign of the number, even where that comes arbitrarily close to 0."""
        return self.polynomials.span(self.box, self._root_order(m.numerator)[1])

    def tightened(self, a: Any, m: Laurent) -> Value:
        return Value(self.iv.meet(a, self.bound(m)), m)

    def _product(self, a: Poly, b: Poly) -> Poly:
        return self.polynomials.multiply(self.box, self.degree + 1, a, b)

    def _cancel(self, k: int, p: Poly) -> Laurent:
        while k and self.polynomials.has_factor(p):
            k, p = k - 1, p[2]
        return Laurent(k, p)

    def _root_order(self, p: Poly) -> tuple[int, Poly]:
        order = 0
        while self.apart and self.polynomials.has_factor(p):
            order, p = order + 1, p[2]
        return order, p

    def _expand(self, curve: Curve, p: Poly, a: Any, result: Any) -> Poly:
        centre, rest = self.polynomials.head(p)
        if self.polynomials.vanishes(rest):
            return result
        if (terms := series(self.iv, curve, self.degree, centre, a)) is None:
            return result
        total = None
        for term in reversed(terms):
            total = self.polynomials.add(term, self._product(rest, total))
        return total

    def _reciprocal(self, m: Laurent, a: Any, result: Any) -> Laurent:
        order, p = self._root_order(m.numerator)
        if order or m.pole:
            a = self.polynomials.span(self.box, p)
            result = self.iv.div(self.iv.one, a)
        return self._cancel(order, _raised(m.pole, self._expand("reciprocal", p, a, result)))

    def _primitive(self, curve: Curve, m: Laurent, a: Any, result: Any) -> Laurent:
        iv = self.iv
        if curve == "reciprocal":
            return self._reciprocal(m, a, result)
        if curve == "log" and self.apart and (found := self._logarithm(m)):
            return found
        if curve == "sqrt" and not m.pole and (found := self._root_at_zero(m.numerator)):
            return found
        if not m.pole:
            return Laurent(0, self._expand(curve, m.numerator, a, result))
        if curve == "exp" and iv.lt(iv.zero, a):
            return self._outgrowing(m)
        if curve == "exp" and iv.lt(a, iv.zero):
            return self._reciprocal(self._outgrowing(self.opposite(m)), iv.whole, iv.whole)
        if curve == "sqrt" and m.pole % 2 == 0:
            b = self.polynomials.span(self.box, m.numerator)
            if iv.le(iv.zero, b):
                return Laurent(m.pole // 2, self._expand(curve, m.numerator, b, iv.sqrt(b)))
        return self.constant(result)

    def _root_at_zero(self, p: Poly) -> Laurent | None:
        """An even power of variable 0 comes out of the root."""
        iv, (order, p) = self.iv, self._root_order(p)
        if not order or order % 2 or not iv.le(iv.zero, b := self.polynomials.span(self.box, p)):
            return None
        return Laurent(0, _raised(order // 2, self._expand("sqrt", p, b, iv.sqrt(b))))

    def _logarithm(self, m: Laurent) -> Laurent | None:
        """Near 0 and infinity: log d is d log d, which is small, over d."""
        iv, (order, p) = self.iv, self._root_order(m.numerator)
        b = self.polynomials.span(self.box, p)
        if order == m.pole or not iv.lt(iv.zero, b) or (iv.nonzero(self.box[0]) and not m.pole):
            return None
        singular = iv.mul(iv.of_fraction(order - m.pole), self._entropy(self.box[0]))
        smooth = self._expand("log", p, b, iv.enclose("log", b))
        return self.plus(Laurent(0, smooth), Laurent(1, singular))

    def _outgrowing(self, m: Laurent) -> Laurent:
        """exp x is the nth power of exp (x / n), which is at least x / n."""
        share = self.iv.from_(self.iv.of_fraction(Fraction(1, self.degree + 1)))
        power = root = self.times(self.constant(share), m)
        for _ in range(self.degree):
            power = self.times(root, power)
        return power

    def _entropy(self, a: Any) -> Any:
        """x log x, which is at least -8 x^(7/8), for a positive x."""
        iv, square = self.iv, self.iv.sqrt(a)
        fourth = iv.sqrt(square)
        least = iv.mul(iv.mul(square, fourth), iv.mul(iv.sqrt(fourth), iv.of_fraction(-8)))
        return iv.hull(least, iv.mul(a, iv.max(iv.zero, iv.sub(a, iv.one))))

    def _by_formula(self, x: Value, formula: Any) -> Value:
        iv = self.iv
        match formula:
            case "x":
                return x
            case int() | Fraction():
                return Value(iv.of_fraction(formula), self.constant(iv.of_fraction(formula)))
            case curve, argument:
                a, m = self._by_formula(x, argument)
                result = value_on(iv, curve, a)
                return self.tightened(result, self._primitive(curve, m, a, result))
        (a, m), (b, n) = (self._by_formula(x, part) for part in formula[1:])
        if formula[0] == "+":
            return self.tightened(iv.add(a, b), self.plus(m, n))
        return self.tightened(iv.mul(a, b), self.times(m, n))


def _raised(j: int, p: Poly) -> Poly:
    for _ in range(j):
        p = shift(0, p)
    return p


class Values:
    """The value of each step, from those of the variables. Any other node may be any number."""

    def __init__(
        self, algebra: PreciseModels, seeds: Mapping[int, Value], steps: Iterable[tuple[int, Node]]
    ) -> None:
        self.algebra, self._iv = algebra, cast(Arithmetic, algebra.iv)
        self._spans = _Table(algebra.iv.whole, {k: x.span for k, x in seeds.items()})
        unknown = algebra.constant(algebra.iv.whole)
        self._models = _Table(unknown, {k: x.model for k, x in seeds.items()})
        state: Any = Evaluation(cast(Any, self._spans), self._models)
        for k, node in steps:
            if (chosen := self._chosen(node)) is None:
                plain = enclose_op(self._iv, self._spans.__getitem__, node)
                self._spans[k], self._models[k] = plain, algebra.constant(plain)
            else:
                self._spans[k], self._models[k] = operate(
                    cast(Any, algebra), (), state, chosen, None
                )

    def of(self, expression: Expression) -> Value:
        algebra, iv = self.algebra, self.algebra.iv
        match expression:
            case Ref(k):
                return Value(self._spans[k], self._models[k])
            case Number(value):
                return Value(iv.of_fraction(value), algebra.constant(iv.of_fraction(value)))
            case Apply(function, argument):
                a, m = self.of(argument)
                plain = iv.enclose(function, a)
                return algebra.tightened(plain, algebra.along(function, m, a, plain))
            case Binary(op, left, right):
                (a, m), (b, n) = self.of(left), self.of(right)
        if op == "mul":
            plain = iv.sqr(a) if left == right else iv.mul(a, b)
            return algebra.tightened(plain, algebra.times(m, n))
        if op == "sub":
            return algebra.tightened(iv.sub(a, b), algebra.plus(m, algebra.opposite(n)))
        return algebra.tightened(iv.add(a, b), algebra.plus(m, n))

    def is_safe(self, node: Node) -> bool:
        """Whether it is defined where it runs. A domain that is a cone needs only signs."""
        iv = self.algebra.iv
        if is_defined(self._iv, self._spans.__getitem__, node) or self.outcome(node.guard) is False:
            return True
        if node.op == "div":
            return iv.nonzero(self._sign(node.args[1]))
        tests: dict[str, Callable[[Any, Any], bool]] = {"log": iv.lt, "pow": iv.lt, "sqrt": iv.le}
        return node.op in tests and tests[node.op](iv.zero, self._sign(node.args[0]))

    def outcome(self, test: Test | None) -> bool | None:
        """That of the test, if the signs or the ranges decide it."""
        match test:
            case None:
                return True
            case Not(inner):
                return None if (found := self.outcome(inner)) is None else not found
            case Join(connective, left, right):
                both, decisive = (self.outcome(left), self.outcome(right)), connective == "or"
                return decisive if decisive in both else None if None in both else not decisive
            case Compare(relation, i, j):
                algebra, iv, models = self.algebra, self.algebra.iv, self._models
                sign = algebra.sign(algebra.plus(models[j], algebra.opposite(models[i])))
        if relation == "=":
            holds, fails = False, iv.nonzero(sign)
        else:
            above, below = (iv.lt, iv.le) if relation == "<" else (iv.le, iv.lt)
            holds, fails = above(iv.zero, sign), below(sign, iv.zero)
        if not (holds or fails):
            holds, fails = map(bool, decide(self._iv, self._spans.__getitem__, test))
        return holds if holds or fails else None

    def _sign(self, k: int) -> Any:
        return self.algebra.sign(self._models[k])

    def _chosen(self, node: Node) -> Node | None:
        """A choice that the box decides is a copy. None stands for a plain enclosure."""
        iv, args, test = self.algebra.iv, node.args, node.test
        if node.op == "abs":
            if iv.le(iv.zero, sign := self._sign(args[0])):
                return Node("copy", args)
            return Node("neg", args) if iv.le(sign, iv.zero) else None
        if node.op in ("min", "max"):
            test, args = Compare("<=", *args), args if node.op == "min" else args[::-1]
        if test is None:
            return node if operands(node) else None
        outcome = self.outcome(test)
        return None if outcome is None else Node("copy", (args[not outcome],))


class _Table(dict[int, Any]):
    def __init__(self, default: Any, entries: Mapping[int, Any]) -> None:
        super().__init__(entries)
        self._default = default

    def __missing__(self, k: int) -> Any:
        return self._default
