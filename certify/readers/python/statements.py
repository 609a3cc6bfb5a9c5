"""Read Python's statements: assignments, conditionals, loops, returns and calls."""

import ast
import inspect
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

from certify.errors import InputError, Position
from certify.problem.graph import Join, Test
from certify.readers.limits import Steps
from certify.readers.loops import For, While
from certify.readers.lowering import limited, negate
from certify.readers.python import library
from certify.readers.python.modules import Definition, Modules, bound_names
from certify.readers.python.names import Names
from certify.readers.python.values import Arithmetic, Frame, Function, Unusable, Value


@dataclass(frozen=True)
class Returned:
    """A `return` that is reached `when` a test holds; everywhere, if that is None."""

    value: Value
    when: Test | None = None


Flow = Returned | Literal["break", "continue"] | None


def parameters(definition: Definition) -> list[ast.arg]:
    return [*definition.args.posonlyargs, *definition.args.args, *definition.args.kwonlyargs]


def body_of(definition: Definition) -> list[ast.stmt]:
    if isinstance(definition, ast.Lambda):
        return [ast.copy_location(ast.Return(definition.body), definition.body)]
    return definition.body


def guarded_raise(statement: ast.stmt) -> ast.expr | None:
    """The test of `if test: raise ...`, which is an assertion of the opposite."""
    match statement:
        case ast.If(test, [ast.Raise()], []):
            return test
    return None


class Statements(Names):
    def __init__(self, arithmetic: Arithmetic, modules: Modules, frame: Frame) -> None:
        super().__init__(arithmetic, modules, frame)
        self.locals: dict[Definition, frozenset[str]] = {}
        self.active: set[Definition] = set()
        # The early returns of the present body or branch. What follows runs under their guards.
        self.early: list[tuple[Test, Value, ExitStack]] = []

    def define(self, definition: Definition) -> Steps[Function]:
        defaults = {}
        for name, written in written_defaults(definition).items():
            defaults[name] = yield self.evaluate(written)
        return Function(definition, self.frame.module, self.frame.live, self.frame, defaults)

    def enter(self, function: Function) -> Frame:
        definition, module = function.definition, function.module
        if special := definition.args.vararg or definition.args.kwarg:
            raise InputError("*args and **kwargs are not supported", module.position(special))
        for decorator in getattr(definition, "decorator_list", ()):
            message = "this decorator is ignored: the function is analysed as written"
            self.graph.warn(message, module.position(decorator))
        if definition not in self.locals:
            names = (name for statement in body_of(definition) for name in bound_names(statement))
            self.locals[definition] = frozenset(names)
        return Frame(module, function.live, function.outer, self.locals[definition])

    def default(self, function: Function, name: str) -> Steps[Value]:
        if function.defaults is not None:
            return function.defaults[name]
        written = written_defaults(function.definition)[name]
        outer, self.frame = self.frame, Frame(function.module)
        try:
            if function.live:
                held = inspect.signature(function.live, follow_wrapped=False).parameters[name]
                return self.current(
                    lambda reader: reader.evaluate(written), held.default, self.at(written)
                )
            return (yield from self.evaluate(written))
        finally:
            self.frame = outer

    def invoke(
        self, function: Function, args: list[Value], named: dict[str, Value], at: Position
    ) -> Steps[Value]:
        definition, frame = function.definition, self.enter(function)
        if definition in self.active:
            raise InputError(f"recursion is not supported: {function.name} calls itself", at)
        names = [parameter.arg for parameter in parameters(definition)]
        positional = len(names) - len(definition.args.kwonlyargs)
        if len(args) > positional or not named.keys() <= set(names[len(args) :]):
            raise InputError(f"these arguments do not fit {function.name}({', '.join(names)})", at)
        frame.variables.update(zip(names, args, strict=False), **named)
        for name in names[len(args) :]:
            if name not in named:
                if name not in written_defaults(definition):
                    raise InputError(f"{function.name} needs the argument {name}", at)
                frame.variables[name] = yield self.default(function, name)
        self.graph.spend(1, at)
        outer, self.frame = self.frame, frame
        self.active.add(definition)
        result: Value = yield self.result(function, body_of(definition))
        self.active.remove(definition)
        self.frame = outer
        return result

    def result(self, function: Function, body: Sequence[ast.stmt]) -> Steps[Value]:
        at = self.at(function.definition)
        flow = yield from self.region(self.block(body), at)
        if not isinstance(flow, Returned) or flow.when is not None:
            raise InputError(f"{function.name} can end without returning a value", at)
        return flow.value

    def region(self, steps: Steps[Flow], at: Position) -> Steps[Returned | None]:
        """Run a body or a branch, and gather its returns into one."""
        outer, self.early = self.early, []
        try:
            flow: Flow = yield steps
            if isinstance(flow, str):
                message = f"`{flow}` under a test that depends on an input is not supported: "
                message += "a loop needs a fixed count"
                raise InputError(message, at)
            while self.early:
                when, value, guard = self.early.pop()
                guard.close()
                flow = self.either(when, Returned(value), flow, at)
            return flow
        finally:
            for _, _, guard in reversed(self.early):
                guard.close()
            self.early = outer

    def either(
        self, test: Test, yes: Returned | None, no: Returned | None, at: Position
    ) -> Returned | None:
        """What a conditional returns, from what its branches do."""

        def reached(side: Test, flow: Returned) -> Test:
            return Join("and", side, flow.when) if flow.when else side

        if yes is None or no is None:
            only, side = (yes, test) if yes else (no, negate(test))
            return only and Returned(only.value, limited(reached(side, only), at))
        if yes.when is None and no.when is None:
            return Returned(self.arithmetic.merge(test, yes.value, no.value, at))
        when = Join("or", reached(test, yes), reached(negate(test), no))
        with self.graph.under(when, at):
            return Returned(self.arithmetic.merge(test, yes.value, no.value, at), when)

    def block(self, statements: Sequence[ast.stmt]) -> Steps[Flow]:
        for statement in statements:
            if flow := (yield from self.statement(statement)):
                return flow
        return None

    def statement(self, node: ast.stmt) -> Steps[Flow]:
        match node:
            case ast.Assign(targets, written):
                value = yield self.evaluate(written)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, _, optional):
                if optional:
                    self.assign(target, (yield self.evaluate(optional)))
            case ast.AugAssign(target, op, written):
                old, value = (yield self.evaluate(target)), (yield self.evaluate(written))
                at = self.frame.module.operator(target)
                self.assign(target, self.arithmetic.binary(op, old, value, at))
            case ast.Return(optional):
                return Returned((yield self.evaluate(optional)) if optional else None)
            case ast.Pass() | ast.Assert() | ast.Expr(ast.Constant()):
                # Leaving a check out only widens the set of runs that the bound covers.
                pass
            case ast.If(condition, yes, no):
                if guarded_raise(node):
                    return None
                test = self.settled((yield self.condition(condition)))
                if isinstance(test, bool):
                    return (yield from self.block(yes if test else no))
                return (yield from self.branch(test, self.block(yes), self.block(no), node))
            case ast.For() | ast.While() if not node.orelse:
                self.loops += 1
                if isinstance(node, ast.For):
                    flow: Flow = yield self.count(node)
                else:
                    flow = yield self.repeat(node, While(self.graph, self.at(node)))
                self.loops -= 1
                return flow
            case ast.For() | ast.While():
                raise self.error("`else` after a loop is not supported", node)
            case ast.Break():
                return "break"
            case ast.Continue():
                return "continue"
            case ast.FunctionDef():
                self.frame.variables[node.name] = yield self.define(node)
            case ast.Import() | ast.ImportFrom():
                for name in bound_names(node):
                    self.frame.variables[name] = yield self.imported(name, node)
            case _:
                raise self.unsupported(node)
        return None

    def branch(self, test: Test, yes: Steps[Flow], no: Steps[Flow], node: ast.stmt) -> Steps[Flow]:
        frame, at = self.frame, self.at(node)
        before, flows, layers = frame.variables, [], []
        for side, steps in ((test, yes), (negate(test), no)):
            frame.variables = before.new_child()
            with self.graph.under(side, at):
                flows.append((yield self.region(steps, at)))
            layers.append(frame.variables)
        frame.variables = before
        flow = self.either(test, flows[0], flows[1], at)
        if flow and flow.when is None:
            return flow
        if flow and flow.when:
            guard = ExitStack()
            guard.enter_context(self.graph.under(negate(flow.when), at))
            self.early.append((flow.when, flow.value, guard))
        # A branch that always returns has no say in the variables.
        alive = [layer for layer, f in zip(layers, flows, strict=True) if not f or f.when]
        unset = Unusable("is assigned in only one branch")
        for name in dict.fromkeys(name for layer in alive for name in layer.maps[0]):
            first, second = alive[0].get(name, unset), alive[-1].get(name, unset)
            before[name] = self.arithmetic.merge(test, first, second, at)
        return None

    def count(self, node: ast.For) -> Steps[Flow]:
        items = library.sequence((yield self.evaluate(node.iter)), self.at(node.iter))
        loop = For(self.graph, len(items), self.at(node))
        for item in items:
            self.assign(node.target, item)
            with loop.turn():
                flow = yield from self.block(node.body)
            if flow not in (None, "continue"):
                return None if flow == "break" else flow
        return None

    def repeat(self, node: ast.While, loop: While) -> Steps[Flow]:
        def longer() -> Steps[Flow]:
            flow = yield from self.block(node.body)
            if flow not in (None, "continue"):
                return None if flow == "break" else flow
            return (yield from self.repeat(node, loop))

        while True:
            outer, self.arithmetic.counting = self.arithmetic.counting, True
            test = self.arithmetic.test((yield self.condition(node.test)))
            self.arithmetic.counting = outer
            match loop.step(test):
                case "turn":
                    flow = yield from self.block(node.body)
                    if flow not in (None, "continue"):
                        return None if flow == "break" else flow
                case "part":
                    return (yield from self.branch(test, longer(), self.block([]), node))
                case "stop":
                    return None


def written_defaults(definition: Definition) -> dict[str, ast.expr]:
    args = definition.args
    positional = [*args.posonlyargs, *args.args]
    pairs = [
        *zip(positional[::-1], args.defaults[::-1], strict=False),
        *zip(args.kwonlyargs, args.kw_defaults, strict=True),
    ]
    return {parameter.arg: written for parameter, written in pairs if written}
