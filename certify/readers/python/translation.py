"""Translate Python's syntax to the structured language. What is not listed here is refused."""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from functools import partial
from typing import Any

from certify.errors import InputError, Position
from certify.ir import syntax as ir
from certify.ir.branching import opposite
from certify.ir.limits import Steps
from certify.ir.store import UNSET
from certify.readers.python import control
from certify.readers.python.arrays.core import ELLIPSIS
from certify.readers.python.bindings.modules import Located, Module
from certify.readers.python.bindings.scopes import (
    FUNCTIONS,
    Definition,
    bound_names,
    mangled,
    own_nodes,
    parameters,
    written_defaults,
)
from certify.readers.python.language import attributes, built_ins, comparisons, items, operators
from certify.readers.python.objects import Set, Slice
from certify.readers.python.semantics import Semantics
from certify.readers.python.site import Site
from certify.readers.python.values import Value, kept
from certify.readers.tokens import numeral

_CONSTRUCTS = {
    "SetComp": "a set comprehension",
    "NamedExpr": "`:=` in a comprehension",
    "ClassDef": "a class inside a function",
    "Delete": "`del` of a part",
    "Yield": "the value of `yield`",
    "YieldFrom": "the value of `yield`",
    "Try": "a jump past `finally`",
}
_JUMPS = (ast.Return, ast.Break, ast.Continue)


def only_raises(statements: Sequence[ast.stmt]) -> bool:
    """Whether every path through the statements ends by raising."""
    ends = bool(statements) and isinstance(statements[-1], ast.Raise)
    return ends and not any(isinstance(node, _JUMPS) for node in own_nodes(statements))


def guarded_raise(statement: ast.stmt) -> ast.expr | None:
    """The test of `if test: raise ...`, which is an assertion of the opposite."""
    match statement:
        case ast.If(test, body, []) if only_raises(body):
            return test
    return None


class Translator:
    """Translates the code of one module, for one reader to evaluate."""

    def __init__(self, reader: Semantics, module: Module) -> None:
        self.reader, self.arithmetic, self.module = reader, reader.arithmetic, module
        self.at = module.position
        self.labels: dict[ast.AST, str] = {}  # of each `break` that passes over an `else`

    def site(self, node: Located) -> Site:
        return Site(self.reader, self.at(node))

    def block(self, statements: Sequence[ast.stmt]) -> Steps[ir.Block]:
        block: list[ir.Statement] = []
        # What prepares the message of an exception is of no interest.
        for statement in statements[-1:] if only_raises(statements) else statements:
            block += yield from self.statement(statement)
        return tuple(block)

    def statement(self, node: ast.stmt) -> Steps[Iterable[ir.Statement]]:
        reader, at = self.reader, self.at(node)
        match node:
            case ast.Assign(targets, value):
                return [(yield from self.assignment(targets, value))]
            case ast.AnnAssign(target, _, ast.expr() as value):
                return [(yield from self.assignment([target], value))]
            case ast.AugAssign():
                return [(yield from self.augmented(node))]
            case ast.Return(result):
                return [ir.Return((yield self.expression(result)))]
            case ast.Pass() | ast.AnnAssign() | ast.Expr(ast.Constant()):
                return []
            case ast.Raise():
                return [_done(partial(reader.fail, node))]
            case ast.Assert(test):
                passes = self.optional(test, (yield self.condition(test)), True)
                return [ir.If(passes, (), (_done(partial(reader.fail, node)),), at)]
            case ast.If(test, yes, no):
                condition = yield self.condition(test)
                if only_raises(yes):
                    fails = self.optional(test, condition, False)
                    check = ir.If(fails, (_done(partial(reader.fail, yes[-1])),), (), at)
                    return [check, *(yield self.block(no))]
                if only_raises(no):
                    check = ir.If(condition, (), (_done(partial(reader.fail, no[-1])),), at)
                    return [check, *(yield self.block(yes))]
                return [ir.If(condition, (yield self.block(yes)), (yield self.block(no)), at)]
            case ast.Expr(ast.Yield(value) | ast.YieldFrom(value) as part):
                give = partial(control.give, self.site(part), isinstance(part, ast.YieldFrom))
                return [ir.Assign((), (yield self.applied(give, value)))]
            case ast.Expr(value):
                return [ir.Assign((), self.optional(value, (yield self.expression(value)), None))]
            case ast.For(target, source, body, []):
                turns = yield self.iterated(source)
                return [ir.For((yield self.target(target)), turns, (yield self.block(body)), at)]
            case ast.While(test, body, then) if not then or only_raises(then):
                blocks = (yield self.block(body)), (yield self.block(then))
                return [ir.While((yield self.condition(test)), *blocks, at)]
            case ast.For() | ast.While():
                loop = copy(node)
                loop.orelse = []
                self.labels |= dict.fromkeys(_breaks(node), label := f"break at {at}")
                whole = *(yield from self.statement(loop)), *(yield self.block(node.orelse))
                return [ir.Labelled(label, whole, at)]
            case ast.Break():
                return [ir.Jump(self.labels.get(node, "break"))]
            case ast.Continue():
                return [ir.Jump("continue")]
            case ast.Match():
                return (yield from self.match(node))
            case ast.Try():
                return (yield from self.attempt(node))
            case ast.With(managers, body) if not any(m.optional_vars for m in managers):
                enter = partial(built_ins.enter, self.site(node))
                heads = yield self.expressions(m.context_expr for m in managers)
                return [*(_done(enter, head) for head in heads), *(yield self.block(body))]
            case ast.Delete(targets) if all(isinstance(target, ast.Name) for target in targets):
                return [ir.assign(name, ir.Known(control.DELETED)) for name in bound_names(node)]
            case ast.FunctionDef(name):
                return [ir.assign(name, ir.Apply(reader.decorate, ((yield self.function(node)),)))]
            case ast.Import() | ast.ImportFrom():
                names = bound_names(node)
                return [ir.assign(x, ir.Apply(partial(reader.imported, x, node))) for x in names]
        return [ir.Assign((), self.unsupported(node))]

    def attempt(self, node: ast.Try) -> Steps[Iterable[ir.Statement]]:
        inner = own_nodes([*node.body, *node.handlers, *node.orelse])
        if node.finalbody and any(isinstance(part, _JUMPS) for part in inner):
            return [ir.Assign((), self.unsupported(node))]
        handlers = []
        for handler in node.handlers:
            named = [ir.assign(handler.name, ir.Known(control.CAUGHT))] if handler.name else []
            body = *named, *(yield self.block(handler.body))
            handlers.append(((yield self.expression(handler.type)), body))
        context = partial(self.reader.handled, self.at(node))
        blocks = (yield self.block(node.body)), (yield self.block(node.orelse))
        tried = ir.Try(context, *blocks, partial(control.handler, self.reader, handlers))
        return [tried, *(yield self.block(node.finalbody))]

    def optional(self, node: ast.expr, value: ir.Expression, otherwise: Value) -> ir.Expression:
        """A check or a message, which is left out if it cannot be followed and changes nothing."""
        return ir.Apply(partial(control.optional, self.reader, node, value, otherwise))

    def assignment(self, targets: Sequence[ast.expr], value: ast.expr) -> Steps[ir.Statement]:
        places = []
        for target in targets:
            places.append((yield self.target(target)))
        if len(places) > 1:
            return ir.Assign(tuple(places), (yield self.applied(kept, value)))
        return ir.Assign(tuple(places), (yield self.expression(value)))

    def augmented(self, node: ast.AugAssign) -> Steps[ir.Statement]:
        target, site = node.target, Site(self.reader, self.module.operator(node.target))
        operate = partial(operators.in_place, site, node.op)
        if not isinstance(target, ast.Attribute | ast.Subscript):
            value = yield self.applied(operate, target, node.value)
            return ir.Assign(((yield self.target(target)),), value)
        kind = attributes if isinstance(target, ast.Attribute) else items
        right = yield self.expression(node.value)
        update = partial(control.update, self.site(target), kind.get, kind.put, operate, right)
        return _done(update, *(yield from self.place(target)))

    def place(self, node: ast.Attribute | ast.Subscript) -> Steps[tuple[ir.Expression, ...]]:
        if isinstance(node, ast.Subscript):
            return (yield from self.expressions([node.value, node.slice]))
        name = (
            mangled(self.module.index.scopes(node), node.attr) if "__" in node.attr else node.attr
        )
        return (yield self.expression(node.value)), ir.Known(name)

    def target(self, node: ast.expr) -> Steps[ir.Target]:
        match node:
            case ast.Name(name):
                return ir.Bind(name)
            case ast.Tuple(parts) | ast.List(parts):
                targets = []
                for part in parts:
                    targets.append((yield self.target(_unstarred(part))))
                star = next((k for k, x in enumerate(parts) if isinstance(x, ast.Starred)), None)
                return ir.Into(partial(control.unpack, self.site(node), targets, star))
            case ast.Attribute() | ast.Subscript():
                put = attributes.put if isinstance(node, ast.Attribute) else items.put
                return ir.Into(partial(put, self.site(node)), (yield from self.place(node)))
        return self.unsupported(node)

    def match(self, node: ast.Match) -> Steps[Iterable[ir.Statement]]:
        rest: ir.Block = ()
        for case in reversed(node.cases):
            site = self.site(node.subject)
            written = [n for n in ast.walk(case.pattern) if isinstance(n, ast.expr)]
            parts = dict(zip(written, (yield self.expressions(written)), strict=True))
            matches = partial(control.matches, site, parts, case.pattern)
            tests = [ir.Apply(matches, (ir.Variable(node),))]
            tests += [(yield self.condition(case.guard))] if case.guard else []
            test = ir.Logic("and", tuple(tests), site.at)
            rest = (ir.If(test, (yield self.block(case.body)), rest, site.at),)
        return ir.assign(node, (yield self.expression(node.subject))), *rest

    def expression(self, node: ast.expr | None) -> Steps[ir.Expression]:
        if node is None:
            return ir.Known(None)
        reader, at = self.reader, self.at(node)
        site = Site(reader, at)
        match node:
            case ast.Name(name):
                return ir.Variable(name, at, ir.Apply(partial(reader.outside, node)))
            case ast.BinOp(left, op, right):
                operate = partial(operators.binary, Site(reader, self.module.operator(left)), op)
                return (yield from self.applied(operate, left, right))
            case ast.Constant(float()):
                return self.decimal(node, 1, at)
            case ast.Constant(int() | str() | None as constant):
                return ir.Known(constant)
            case ast.Constant(complex() | bytes() as other):
                kind = "a complex number" if isinstance(other, complex) else "a string of bytes"
                return self.refuse(f"{kind} is not supported", node)
            case ast.Constant():
                return ir.Known(ELLIPSIS)
            case ast.JoinedStr(parts) | ast.FormattedValue(format_spec=ast.JoinedStr(parts)):
                shown = [*parts, *filter(None, [getattr(node, "value", None)])]
                return (yield from self.applied(partial(built_ins.message, site), *shown))
            case ast.FormattedValue(value):
                return (yield from self.expression(value))
            case ast.UnaryOp(ast.USub(), ast.Constant(float()) as operand):
                return self.decimal(operand, -1, at)
            case ast.UnaryOp(ast.Not(), operand):
                return ir.Apply(partial(control.negated, site), ((yield self.condition(operand)),))
            case ast.UnaryOp(sign, operand):
                site.at = Position(at.file, at.line, at.column, at.line, at.column + 1)
                return (yield from self.applied(partial(operators.unary, site, sign), operand))
            case ast.BoolOp(op, operands):
                both, sides = isinstance(op, ast.And), (yield self.expressions(operands))
                return ir.Apply(partial(control.either, site, both, sides))
            case ast.Compare():
                return (yield from self.comparison(node))
            case ast.IfExp(test, yes, no):
                condition, sides = (yield self.condition(test)), (yield self.expressions([yes, no]))
                return ir.Conditional(condition, sides[0], sides[1], self.module.operator(yes))
            case ast.Call(ast.Name("super"), [], []) if found := self.receiver(node):
                return found
            case ast.Call(callee, args, keywords):
                given = [callee, *args, *(keyword.value for keyword in keywords)]
                call = partial(control.call, self.site(callee), node)
                return self.usable(node, (yield self.applied(call, *given)))
            case ast.Attribute():
                place = yield from self.place(node)
                return self.usable(node, ir.Apply(partial(attributes.get, site), place))
            case ast.Subscript(owner, index):
                listed = index.elts if isinstance(index, ast.Tuple) else []
                plain = not any(isinstance(part, ast.Starred) for part in listed)
                parts = yield self.expressions(listed if plain else [])
                whole = None if parts else (yield self.expression(index))
                get = partial(control.subscript, site, index, parts, whole)
                return self.usable(node, (yield self.applied(get, owner)))
            case ast.Slice(lower, upper, step):
                return ir.Apply(Slice, (ir.Pack((yield self.expressions([lower, upper, step]))),))
            case ast.Tuple(parts) | ast.List(parts) | ast.Set(parts):
                make = {ast.List: site.new_list, ast.Set: Set}.get(type(node), tuple)
                display = partial(control.display, site, make, parts)
                return (yield from self.applied(display, *parts))
            case ast.Dict(keys, values):
                pairs = [part for pair in zip(keys, values, strict=True) for part in pair]
                return (yield from self.applied(partial(control.table, site, keys), *pairs))
            case ast.ListComp() | ast.GeneratorExp() | ast.DictComp():
                return (yield from self.comprehension(node))
            case ast.NamedExpr(ast.Name(name), value):
                return (yield from self.applied(partial(self._noted, name), value))
            case ast.Starred(value):
                return (yield from self.applied(site.items, value))
            case ast.Lambda():
                return (yield from self.function(node))
        return self.unsupported(node)

    def expressions(self, nodes: Iterable[ast.expr | None]) -> Steps[tuple[ir.Expression, ...]]:
        parts = []
        for node in nodes:
            parts.append((yield self.expression(node)))
        return tuple(parts)

    def applied(
        self, function: Callable[..., object], *operands: ast.expr | None
    ) -> Steps[ir.Expression]:
        return ir.Apply(function, (yield from self.expressions(operands)))

    def usable(self, node: ast.expr, value: ir.Expression) -> ir.Expression:
        return ir.Apply(partial(self.reader.usable, node), (value,))

    def iterated(self, node: ast.expr) -> Steps[ir.Expression]:
        return self.applied(partial(items.iterated, self.site(node)), node)

    def receiver(self, node: ast.expr) -> ir.Expression | None:
        """What `super()` gives in a method."""
        match list(self.module.index.scopes(node)):
            case [method, ast.ClassDef() as cls, *_] if isinstance(method, FUNCTIONS):
                own = [ir.Variable(p.arg, self.at(node)) for p in parameters(method)[:1]]
                return (
                    ir.Apply(partial(control.parent, self.reader, cls), (own[0],)) if own else None
                )
        return None

    def decimal(self, node: ast.expr, sign: int, at: Position) -> ir.Expression:
        """A float literal as written. At run time it is that number, rounded."""
        try:
            value = numeral(self.module.segment(node).replace("_", ""))
        except InputError as error:
            return self.refuse(error.message, node)
        if value is None:
            return self.refuse("cannot read this number", node)
        return ir.Apply(partial(self.arithmetic.literal, sign * value, at))

    def condition(self, node: ast.expr) -> Steps[ir.Expression]:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ir.Apply(opposite, ((yield self.condition(node.operand)),))
        if not isinstance(node, ast.BoolOp):
            return (yield from self.applied(partial(comparisons.truth, self.site(node)), node))
        tests = []
        for operand in node.values:
            tests.append((yield self.condition(operand)))
        both = isinstance(node.op, ast.And)
        return ir.Logic("and" if both else "or", tuple(tests), self.at(node))

    def comparison(self, node: ast.Compare) -> Steps[ir.Expression]:
        site, operands = self.site(node), (yield self.expressions([node.left, *node.comparators]))
        # An operand in the middle serves two comparisons, and is evaluated once.
        middle, left, tests = node.comparators[:-1], operands[0], []
        for op, written, right in zip(node.ops, node.comparators, operands[1:], strict=True):
            if written in middle:
                right = ir.Apply(partial(self._noted, written), (right,))
            tests.append(ir.Apply(partial(comparisons.compare, site, op), (left, right)))
            left = ir.Variable(written)
        if not middle:
            return tests[0]
        variables = tuple(ir.assign(written, ir.Known(UNSET)) for written in middle)
        links = tuple(ir.Apply(partial(control.only_test, site), (test,)) for test in tests)
        return ir.Let(variables, ir.Logic("and", links, site.at, collapses=False))

    def comprehension(
        self, node: ast.ListComp | ast.GeneratorExp | ast.DictComp
    ) -> Steps[ir.Expression]:
        site, lazy = self.site(node), isinstance(node, ast.GeneratorExp)
        for part in ast.walk(node):
            if isinstance(part, ast.NamedExpr):
                return self.unsupported(part)
            if lazy and isinstance(part, ast.Lambda):
                message = "a `lambda` in a generator is not supported; make it a list"
                return self.refuse(message, node)
        shown = [node.key, node.value] if isinstance(node, ast.DictComp) else [node.elt]
        parts = yield self.expressions(shown)
        element = ir.Pack(parts) if parts[1:] else parts[0]
        body: ir.Block = (_done(partial(control.give, site, False), element),)
        for clause in reversed(node.generators):
            for test in reversed(clause.ifs):
                body = (ir.If((yield self.condition(test)), body, (), self.at(test)),)
            first = clause is node.generators[0]
            source = ir.Variable(node) if first else (yield self.iterated(clause.iter))
            body = (ir.For((yield self.target(clause.target)), source, body, site.at),)
        collect = partial(control.comprehension, site, node, body)
        return ir.Apply(collect, ((yield self.iterated(node.generators[0].iter)),))

    def function(self, definition: Definition) -> Steps[ir.Expression]:
        defaults = written_defaults(definition)
        define = partial(control.define, self.reader, definition, list(defaults))
        return self.applied(define, *defaults.values())

    def refuse(self, message: str, node: Located) -> ir.Refuse:
        return ir.Refuse(self.module.text.error(message, self.at(node)))

    def unsupported(self, node: ast.expr | ast.stmt) -> ir.Refuse:
        kind = type(node).__name__
        return self.refuse(f"{_CONSTRUCTS.get(kind, f'`{kind.lower()}`')} is not supported", node)

    def _noted(self, name: ir.Name, value: Value) -> Value:
        self.reader.assign(ir.Bind(name), value)
        return value


def _breaks(loop: ast.For | ast.While) -> Iterator[ast.AST]:
    pending: list[ast.AST] = list(loop.body)
    while pending:
        if isinstance(node := pending.pop(), ast.Break):
            yield node
        pending += (
            node.orelse if isinstance(node, ast.For | ast.While) else ast.iter_child_nodes(node)
        )


def _done(function: Callable[..., Any], *operands: ir.Expression) -> ir.Statement:
    return ir.Assign((), ir.Apply(function, operands))


def _unstarred(node: ast.expr) -> ast.expr:
    return node.value if isinstance(node, ast.Starred) else node
