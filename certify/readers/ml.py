"""Read .r2f and .ineq files: inline their helpers and assemble each problem from its lines."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from certify.errors import InputError, Position
from certify.options import Reading
from certify.problem.builder import MAX_NODES, Machine
from certify.problem.graph import Compare, Join, Not, Test
from certify.problem.operations import OPERATIONS
from certify.problem.problems import Claim, Domain, Problem
from certify.readers.limits import Steps, run, too_many_operations
from certify.readers.lowering import Ends, Lowering, compare, limited, machine_for, negate
from certify.readers.ml_syntax import (
    Definition,
    Expression,
    Let,
    Local,
    Number,
    Operator,
    Parser,
    Use,
    decimal_comma,
    tokenize,
    whole_exponent,
)
from certify.readers.source import Kind, Source, Text, counted, unknown_name
from certify.readers.tokens import Tokens

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "neg": "neg"}
_BUILT_IN = {
    **{name: name for name in OPERATIONS if name not in (*_ARITHMETIC.values(), "copy")},
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "π": "pi"},
}
_ROLES = ("box_", "cstr_", "uncert_")


@dataclass(frozen=True, slots=True)
class _Group:
    """The value of a tuple or a list."""

    written: Operator
    items: tuple["_Value", ...]


_Value = int | Test | _Group


def read_ml(text: Text, reading: Reading, name: str | None, kind: Kind) -> Source:
    tokens = tokenize(text)
    definitions = Parser(tokens).file()
    called = {use.target for definition in definitions.values() for use in definition.uses}
    for word, definition in definitions.items():
        role, _, owner = word.partition("_")
        if f"{role}_" in _ROLES and f"obj_{owner}" not in definitions and word not in called:
            text.warn(f"{word} is ignored: there is no obj_{owner}", tokens.position(definition.at))
    names = [word.removeprefix("obj_") for word in definitions if word.startswith("obj_")]
    if not names:
        raise tokens.error("no problem here: a problem needs a line `let obj_NAME x = ...`", 0)

    def build(each: str) -> Problem:
        return _Reader(tokens, definitions, reading).problem(each, kind)

    return text.source({each: partial(build, each) for each in names}, reading, name)


class _Reader:
    """Builds one problem. Nothing is recursive, so one table holds every local's value."""

    def __init__(
        self, tokens: Tokens, definitions: dict[str, Definition], reading: Reading
    ) -> None:
        self.tokens, self.definitions = tokens, definitions
        self.graph = Lowering(reading, tokens.text.warn)
        self.machine: Machine | None = None
        self.values: dict[int, _Value] = {}

    def problem(self, name: str, kind: Kind) -> Problem:
        graph, tokens, objective = self.graph, self.tokens, self.definitions[f"obj_{name}"]
        if not name:
            raise tokens.error("the problem needs a name after obj_", objective.at)
        machine = machine_for(graph.reading) if kind == "roundoff" else None
        for at in objective.parameters:
            word = tokens.words[at]
            word = f"_{len(graph.names) + 1}" if word == "_" else word
            graph.declare(word, machine, "real", tokens.position(at))
        inputs = list(range(len(graph.names)))
        uncertainties = self.uncertainties(name, inputs, kind)
        received = [graph.entry(k, machine, uncertainties[k]) if machine else k for k in inputs]
        what = "(program, bound)" if machine else "(function, least value)"
        listed = self.line(objective, received, machine)
        pairs = [self.pair(*entry, what) for entry in _entries(listed)]
        if not pairs or (machine and len(pairs) > 1):
            raise tokens.error(f"expected one pair {what} in this list", listed.written.at)
        domain = self.domain(name, inputs)
        if machine is None:
            return graph.inequality(name, [Claim(f, least) for f, least, _ in pairs], domain)
        output, bound, written = pairs[0]
        asked = graph.amount(bound, "the error bound", tokens.position(written.args[1].at))
        return graph.program(name, output, domain, machine.format, asked or None)

    def domain(self, name: str, inputs: list[int]) -> Domain:
        ranges: list[Ends] = [(None, None)] * len(inputs)
        positions: list[Position] = []
        if box := self.definitions.get(f"box_{name}"):
            entries = _entries(self.one_for_each(box, inputs, "range"))
            pairs = [self.pair(*entry, "(low, high)") for entry in entries]
            ranges = [(low, high) for low, high, _ in pairs]
            positions = [self.tokens.position(written.at) for _, _, written in pairs]
        constraints = []
        if line := self.definitions.get(f"cstr_{name}"):
            constraints = [self.number(*entry) for entry in _entries(self.line(line, inputs))]
        shown = " ".join(self.graph.names[:4]) + " ..." * (len(inputs) > 4)
        example = f"`let box_{name} {shown} = [(LO, HI){'; ...' * (len(inputs) > 1)}];;`"
        return self.graph.domain(ranges, constraints, example, positions)

    def uncertainties(self, name: str, inputs: list[int], kind: Kind) -> list[Fraction]:
        line = self.definitions.get(f"uncert_{name}")
        if line and kind == "inequality":
            message = f"uncert_{name} is ignored: only a program has uncertain inputs"
            self.tokens.text.warn(message, self.tokens.position(line.at))
        if line is None or kind == "inequality":
            return [Fraction(0)] * len(inputs)
        return [
            self.graph.amount(self.number(u, at), "an uncertainty", self.tokens.position(at.at))
            for u, at in _entries(self.one_for_each(line, inputs, "uncertainty value"))
        ]

    def one_for_each(self, line: Definition, inputs: list[int], noun: str) -> _Group:
        listed = self.line(line, inputs)
        if len(listed.items) != len(inputs):
            raise self.tokens.error(
                f"{self.tokens.words[line.at]} lists {counted(len(listed.items), noun)} "
                f"for {counted(len(inputs), 'input')}",
                listed.written.at,
            )
        return listed

    def line(self, line: Definition, inputs: list[int], machine: Machine | None = None) -> _Group:
        """The list that one of the problem's lines gives."""
        if len(line.parameters) not in (0, len(inputs)):
            raise self.tokens.error(
                f"{self.tokens.words[line.at]} has {counted(len(line.parameters), 'parameter')}, "
                f"but the problem has {counted(len(inputs), 'input')}",
                line.at,
            )
        sizes: dict[Definition, int | None] = {}
        constants: list[Definition] = []
        size = run(self.survey(line, sizes, constants))
        if size + sum(sizes[constant] or 0 for constant in constants) > MAX_NODES:
            raise too_many_operations(self.tokens.position(line.at))
        self.machine = machine
        # Constants come first, so that no branch that happens to use one becomes its guard.
        for constant in constants:
            self.values[constant.at] = run(self.evaluate(constant.body))
        self.values.update(zip(line.parameters, inputs, strict=False))
        listed = run(self.evaluate(line.body))
        if not isinstance(listed, _Group) or listed.written.symbol != ";":
            raise self.tokens.error("expected a list, `[...]`", line.body.at)
        return listed

    def survey(
        self,
        definition: Definition,
        sizes: dict[Definition, int | None],
        constants: list[Definition],
    ) -> Steps[int]:
        """The size once helpers are inlined. Lists the constants, each after those it needs."""
        sizes[definition] = None
        size = definition.size
        for use in definition.uses:
            size += 1
            if (target := self.helper(use)) is None:
                continue
            if target not in sizes:
                yield self.survey(target, sizes, constants)
                if not target.parameters:
                    constants.append(target)
            if (inlined := sizes[target]) is None:
                message = f"{self.tokens.words[use.at]} is defined in terms of itself"
                raise self.tokens.error(message, use.at)
            size += inlined if target.parameters else 0
        if size > MAX_NODES:
            raise too_many_operations(self.tokens.position(definition.at))
        sizes[definition] = size
        return size

    def helper(self, use: Use) -> Definition | None:
        """What a name stands for; None for a built-in function."""
        if isinstance(use.target, Definition):
            return use.target
        if use.target in self.definitions or use.target in _BUILT_IN:
            return self.definitions.get(use.target)
        start = max(each.at for each in self.definitions.values() if each.at < use.at)
        nearby = dict.fromkeys(self.tokens.words[start : use.at])
        known = [*_BUILT_IN, *self.definitions, *(word for word in nearby if word[0].isalpha())]
        others = [word for word in known if word != use.target]
        raise self.tokens.error(unknown_name(use.target, others), use.at)

    def evaluate(self, expression: Expression) -> Steps[_Value]:
        match expression:
            case Local():
                return self.values[expression.binder]
            case Operator():
                return (yield from self.operator(expression))
            case Number(at, last, value):
                return self.graph.number(value, self.machine, self.tokens.position(at, last))
            case Use():
                return (yield from self.call(expression))
            case Let(_, bindings, body):
                for binder, bound in bindings:
                    self.values[binder] = yield self.evaluate(bound)
                return (yield from self.evaluate(body))

    def operator(self, written: Operator) -> Steps[_Value]:
        graph, symbol, args = self.graph, written.symbol, written.args
        at = self.tokens.position(written.at)
        if symbol in (",", ";"):
            items = []
            for arg in args:
                items.append((yield self.evaluate(arg)))
            return _Group(written, tuple(items))
        first = yield self.evaluate(args[0])
        if symbol in ("if", "not", "&&", "||"):
            return (yield from self.logic(written, self.test(first, args[0]), at))
        operands = [self.number(first, args[0])]
        if symbol == "**" and (count := whole_exponent(args[1])) is not None:
            return graph.products(operands[0], count, self.machine, at)
        if symbol != "neg":
            operands.append(self.number((yield self.evaluate(args[1])), args[1]))
        if symbol in _ARITHMETIC:
            return graph.apply(_ARITHMETIC[symbol], operands, self.machine, at)
        if symbol == "**":
            return graph.power(operands[0], operands[1], self.machine, at)
        return compare(symbol, *operands)

    def logic(self, written: Operator, test: Test, at: Position) -> Steps[_Value]:
        graph, symbol, args = self.graph, written.symbol, written.args
        if symbol == "not":
            return negate(test)
        with graph.under(negate(test) if symbol == "||" else test, at):
            second = yield self.evaluate(args[1])
        if symbol != "if":
            joined = Join("and" if symbol == "&&" else "or", test, self.test(second, args[1]))
            return limited(joined, at)
        with graph.under(negate(test), at):
            third = yield self.evaluate(args[2])
        return graph.select(test, self.number(second, args[1]), self.number(third, args[2]), at)

    def call(self, use: Use) -> Steps[_Value]:
        target, word, args = self.helper(use), self.tokens.words[use.at], use.args
        arity = len(target.parameters) if target else OPERATIONS[_BUILT_IN[word]].arity
        match args:
            case [Operator(_, ",", items)] if arity > 1:
                args = items
            case [Operator(at, ",", items)] if comma := self.comma(at, items):
                raise comma
        if len(args) != arity:
            hint = "; a negative argument needs parentheses" * (
                self.tokens.words[use.at + 1] == "-"
            )
            message = f"{word} takes {counted(arity, 'argument')}, not {len(args)}{hint}"
            raise self.tokens.error(message, use.at)
        values = []
        for arg in args:
            values.append((yield self.evaluate(arg)))
        if target is None:
            operands, where = list(map(self.number, values, args)), self.tokens.position(use.at)
            if word == "pow":
                return self.graph.power(operands[0], operands[1], self.machine, where)
            return self.graph.apply(_BUILT_IN[word], operands, self.machine, where)
        if not arity:
            return self.values[target.at]
        self.values.update(zip(target.parameters, values, strict=True))
        result: _Value = yield self.evaluate(target.body)
        return result

    def number(self, value: _Value, written: Expression) -> int:
        if isinstance(value, int):
            return value
        raise self.mismatch("a number", value, written)

    def test(self, value: _Value, written: Expression) -> Test:
        if isinstance(value, Compare | Not | Join):
            return value
        raise self.mismatch("a test, such as `x > 0`", value, written)

    def pair(self, value: _Value, written: Expression, what: str) -> tuple[int, int, Operator]:
        match value:
            case _Group(Operator(_, ",", (left, right)) as pair, (first, second)):
                return self.number(first, left), self.number(second, right), pair
        raise self.mismatch(f"a pair {what}", value, written)

    def mismatch(self, wanted: str, value: _Value, written: Expression) -> InputError:
        found = "a number" if isinstance(value, int) else "a test"
        if isinstance(value, _Group):
            group = value.written
            if group.symbol == "," and (comma := self.comma(group.at, group.args)):
                return comma
            found = "a list" if group.symbol == ";" else f"{len(group.args)} values"
        return self.tokens.error(f"expected {wanted}, but this is {found}", written.at)

    def comma(self, at: int, items: tuple[Expression, ...]) -> InputError | None:
        return decimal_comma(self.tokens, at, items[-1].at)


def _entries(listed: _Group) -> list[tuple[_Value, Expression]]:
    return list(zip(listed.items, listed.written.args, strict=True))
