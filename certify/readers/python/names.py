"""What a name stands for: a variable, a constant of a module, an import or a built-in.

A file's globals are read from its source. A live function's are checked against what they now hold.
"""

import ast
import builtins
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Annotated, get_args, get_origin

from certify.errors import InputError, Position
from certify.options import Reading
from certify.problem.graph import Test
from certify.readers.limits import Steps, run
from certify.readers.lowering import Lowering
from certify.readers.python import library
from certify.readers.python.expressions import MAX_SEQUENCE_DEPTH, Expressions
from certify.readers.python.modules import Module, Modules
from certify.readers.python.values import (
    Arithmetic,
    External,
    Frame,
    Function,
    Ranged,
    Real,
    Unusable,
    Value,
)
from certify.readers.source import unknown_name

LIBRARIES = ("math", "numpy", "builtins", "typing", "typing_extensions")


class Names(Expressions):
    def __init__(self, arithmetic: Arithmetic, modules: Modules, frame: Frame) -> None:
        super().__init__(arithmetic, modules, frame)
        self.globals: dict[tuple[Module, str, bool, Test | None], Value] = {}
        self.agreed: dict[Position, bool] = {}

    def lookup(self, node: ast.Name) -> Steps[Value]:
        name, module, live = node.id, self.frame.module, self.frame.live
        frame: Frame | None = self.frame
        while frame:
            if name in frame.variables:
                return frame.variables[name]
            if name in frame.locals:
                raise self.error(f"{name} is used before it is assigned", node)
            frame = frame.outer
        at = self.at(node)
        if live and name in live.__code__.co_freevars:
            cell = (live.__closure__ or ())[live.__code__.co_freevars.index(name)]
            try:
                return self.adopt(cell.cell_contents, at)
            except ValueError:
                raise self.error(f"{name} is used before it is assigned", node) from None
        if live and name in live.__globals__:
            return self.current(lambda r: r.member(module, name, at), live.__globals__[name], at)
        if name in module.bindings and not live:
            return (yield from self.member(module, name, at))
        for statement in () if live else module.bindings.get("*", [])[::-1]:
            if isinstance(statement, ast.ImportFrom):
                full = f"{statement.module}.{name}"
                if full in library.NAMES:
                    return library.member(self.arithmetic, full, at)
                if statement.module != "math" and name not in ("float", "int", "range", "len"):
                    message = f"{name} may come from `from {statement.module} import *`"
                    raise self.error(f"{message}; import it by name", node)
        if hasattr(builtins, name):
            return External(f"builtins.{name}")
        raise self.error(unknown_name(name, [*module.bindings, *self.frame.variables]), node)

    def member(self, module: Module, name: str, at: Position) -> Steps[Value]:
        """A global, as the last statement that sets it leaves it."""
        if name not in module.bindings:
            raise InputError(unknown_name(name, module.bindings), at)
        # A constant's nodes belong to the branch that first needed them.
        key = module, name, self.arithmetic.exact, self.graph.guard
        if key not in self.globals:
            self.globals[key] = Unusable("is defined in terms of itself")
            outer, self.frame = self.frame, Frame(module)
            try:
                self.globals[key] = yield self.binding(name, module.bindings[name])
            finally:
                self.frame = outer
        return self.globals[key]

    def binding(self, name: str, statements: list[ast.stmt]) -> Steps[Value]:
        last = statements[-1]
        match last:
            case ast.Import() | ast.ImportFrom():
                return (yield from self.imported(name, last))
            case ast.FunctionDef():
                if len(statements) > 1:
                    message = f"{name} is defined more than once; the last definition counts"
                    self.graph.warn(message, self.at(last))
                return Function(last, self.frame.module)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                # With one assignment to each constant, the order of statements does not matter.
                if len(statements) == 1:
                    self.assign(target, (yield self.evaluate(value)))
                    return self.frame.variables.get(name)
        return Unusable(f"is not a constant: line {last.lineno} may change it")

    def imported(self, name: str, statement: ast.Import | ast.ImportFrom) -> Steps[Value]:
        module, at = self.frame.module, self.at(statement)
        alias = [a for a in statement.names if (a.asname or a.name.partition(".")[0]) == name][-1]
        if isinstance(statement, ast.Import):
            origin = alias.name if alias.asname else name
            path = None if origin in LIBRARIES else module.neighbour(origin, 0)
            return self.modules.open(path) if path else External(origin)
        origin = statement.module or ""
        if statement.level or origin not in LIBRARIES:
            path = module.neighbour(origin, statement.level)
            if path and alias.name in (source := self.modules.open(path)).bindings:
                return (yield from self.member(source, alias.name, at))
            if path := module.neighbour(f"{origin}.{alias.name}", statement.level):
                return self.modules.open(path)
        return library.member(self.arithmetic, f"{origin}.{alias.name}", at)

    def current(
        self, written: Callable[["Names"], Steps[Value]], held: object, at: Position
    ) -> Value:
        """A live constant. Its source says what it means exactly, as long as the two agree."""
        if isinstance(held, FunctionType | ModuleType):
            return self.adopt(held, at)
        if at not in self.agreed:
            # The comparison is with what Python computed, so the options play no part in it.
            trial = type(self)(Arithmetic(Lowering(Reading(), _silent)), self.modules, self.frame)
            trial.arithmetic.exact = False
            try:
                agreed = trial.agrees(run(written(trial)), trial.adopt(held, at))
            except InputError:
                agreed = False
            self.agreed[at] = agreed
        return run(written(self)) if self.agreed[at] else self.adopt(held, at)

    def agrees(self, written: Value, held: Value) -> bool:
        match written, held:
            case Real(), Real():
                value = self.graph.computed.value(written.node)
                return written.types == held.types and value == self.graph.computed.value(held.node)
            case tuple(), tuple():
                return len(written) == len(held) and all(map(self.agrees, written, held))
            case Ranged(), Ranged():
                parts = written.base, written.low, written.high
                return self.agrees(parts, (held.base, held.low, held.high))
        return isinstance(written, int | External) and written == held

    def adopt(self, held: object, at: Position, depth: int = 0) -> Value:
        """The value of a live object."""
        if isinstance(held, tuple | list) and depth < MAX_SEQUENCE_DEPTH:
            self.graph.spend(len(held), at)
            return tuple(self.adopt(item, at, depth + 1) for item in held)
        if (number := library.live_number(self.arithmetic, held, at)) is not None or held is None:
            return number
        if get_origin(held) is Annotated:
            base, *notes = (self.adopt(part, at) for part in get_args(held))
            ends = [note for note in notes if isinstance(note, tuple) and len(note) == 2]
            return Ranged(base, ends[-1][0], ends[-1][1]) if ends else base
        if isinstance(held, ModuleType):
            file = str(getattr(held, "__file__", ""))
            if held.__name__ in LIBRARIES or not file.endswith(".py"):
                return External(held.__name__)
            return self.modules.open(Path(file))
        name = "Annotated" if held is Annotated else getattr(held, "__name__", None)
        for owner in LIBRARIES:
            if isinstance(name, str) and vars(sys.modules.get(owner, sys)).get(name) is held:
                return External(f"{owner}.{name}")
        if callable(held) and isinstance(function := inspect.unwrap(held), FunctionType):
            module, definition = self.modules.locate(function)
            return Function(definition, module, function)
        return Unusable(f"is a {type(held).__name__}, which is not supported")


def _silent(message: str, position: Position | None) -> None:
    """Drop a warning."""
