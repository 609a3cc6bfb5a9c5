"""Python source files: their syntax, their positions, and what their global names stand for."""

import ast
import inspect
import re
import warnings
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from types import FunctionType

from certify.errors import InputError, Position
from certify.readers.limits import MAX_PYTHON_BYTES
from certify.readers.source import Text, load
from certify.readers.tokens import PASTED

Definition = ast.FunctionDef | ast.Lambda
Located = ast.expr | ast.stmt | ast.arg

_PLAIN: dict[int, int | str] = {
    **PASTED,
    **dict.fromkeys((0xA0, 0x202F, 0x3000, *range(0x2000, 0x200B)), " "),
    **{ord("≤"): "<=", ord("≥"): ">=", ord("≠"): "!="},
}
# Primes are left alone: as quotes they would end the strings that hold them.
_PLAIN = {code: plain for code, plain in _PLAIN.items() if plain != ord("'")}
_WORD = re.compile(r"\w+")
_OPERATOR = re.compile(r"#.*|(\*\*|//|[-+*/%@&|^<>]|if)")


class Module:
    """A parsed file. Nothing in it is ever run."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self._columns: dict[int, list[int]] = {}
        start = text.position(0, 0)
        if len(text.content) > MAX_PYTHON_BYTES:
            limit = f"{MAX_PYTHON_BYTES >> 20} MB"
            raise text.error(f"the file is over the limit of {limit} for Python", start)
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(text.content.translate(_PLAIN))
        except SyntaxError as error:
            line = min(max(error.lineno or 1, 1), len(text.lines))
            column = min(max(error.offset or 1, 1), len(text.lines[line - 1]) + 1)
            raise text.error(error.msg, Position(text.file, line, column, line, column)) from None
        except (RecursionError, MemoryError):
            message = "an expression is nested beyond the limit of Python's own parser"
            raise text.error(message, start) from None

    def position(self, node: Located) -> Position:
        """Of a statement, only the first word counts."""
        end = node.end_lineno or node.lineno
        first = self._column(node.lineno, node.col_offset)
        if isinstance(node, ast.stmt):
            word = _WORD.match(self.text.lines[node.lineno - 1], first - 1)
            last = word.end() + 1 if word else first + 1
            return Position(self.text.file, node.lineno, first, node.lineno, last)
        last = self._column(end, node.end_col_offset or node.col_offset)
        return Position(self.text.file, node.lineno, first, end, last)

    def operator(self, left: ast.expr) -> Position:
        """The position of the operator that follows an operand."""
        at = self.position(left)
        offset = self.text.starts[at.end_line - 1] + at.end_column - 1
        found = (m for m in _OPERATOR.finditer(self._signs, offset) if m[1])
        return next((self.text.position(*m.span()) for m in found), at)

    def segment(self, node: Located) -> str:
        at = self.position(node)
        return self.text.lines[at.line - 1][at.column - 1 : at.end_column - 1].translate(_PLAIN)

    @cached_property
    def _signs(self) -> str:
        return self.text.content.translate(PASTED)

    def _column(self, line: int, offset: int) -> int:
        """The parser counts the bytes of the line that it was given."""
        written = self.text.lines[line - 1]
        if written.isascii():
            return offset + 1
        if line not in self._columns:
            widths = (len(c.translate(_PLAIN).encode()) for c in written)
            self._columns[line] = list(accumulate(widths, initial=0))
        return bisect_left(self._columns[line], offset) + 1

    @cached_property
    def bindings(self) -> dict[str, list[ast.stmt]]:
        """For each global name, the top-level statements that may set it."""
        found: dict[str, list[ast.stmt]] = defaultdict(list)
        for statement in self.tree.body:
            if not _is_main_guard(statement):
                for name in dict.fromkeys(bound_names(statement)):
                    found[name].append(statement)
        # A function that declares a name global may change it at any time.
        for node in ast.walk(self.tree) if "global" in self.text.content else ():
            if isinstance(node, ast.Global):
                for name in node.names:
                    found[name].append(node)
        return dict(found)

    def neighbour(self, name: str | None, level: int) -> Path | None:
        """The file of a module that lies beside this one, or in its package."""
        if self.text.file.startswith("<"):
            return None
        here = Path(self.text.file).parent
        roots = [here.joinpath(*[".."] * (level - 1))]
        while not level and (roots[-1] / "__init__.py").is_file() and len(roots) < 20:
            roots.append(roots[-1] / "..")
        places = (root.joinpath(*(name or "").split(".")) for root in roots)
        files = (file for place in places for file in (Path(f"{place}.py"), place / "__init__.py"))
        return next((file for file in files if file.is_file()), None)


class Modules:
    """Every file that one reading has opened."""

    def __init__(self) -> None:
        self._opened: dict[Path, Module] = {}
        self._located: dict[FunctionType, tuple[Module, Definition]] = {}

    def add(self, text: Text) -> Module:
        module = self._opened[Path(text.file).resolve()] = Module(text)
        return module

    def open(self, path: Path) -> Module:
        return self._opened.get(path.resolve()) or self.add(load(path))

    def locate(self, function: FunctionType) -> tuple[Module, Definition]:
        """The source of a live function."""
        if function not in self._located:
            self._located[function] = self._find(function)
        return self._located[function]

    def _find(self, function: FunctionType) -> tuple[Module, Definition]:
        code = function.__code__
        try:
            lines, _ = inspect.findsource(code)
        except OSError:
            message = f"the source of {function.__name__} is not available; pass it as text"
            raise InputError(message) from None
        opened = self._opened.get(Path(code.co_filename).resolve())
        module = opened or self.add(Text("".join(lines), code.co_filename))
        found = [
            node
            for node in ast.walk(module.tree)
            if isinstance(node, ast.FunctionDef | ast.Lambda)
            and getattr(node, "name", "<lambda>") == code.co_name
            and min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])
            == code.co_firstlineno
        ]
        if len(found) > 1:
            # Of the lambdas on one line, the right one has a body that some instruction spans.
            spans = set(code.co_positions())
            found = [node for node in found if _spans(node) & spans][:1]
        if not found:
            raise InputError(f"the source of {function.__name__} has changed since it was loaded")
        return module, found[0]


def _spans(node: Definition) -> set[tuple[int | None, ...]]:
    parts = (n for n in ast.walk(node) if isinstance(n, ast.expr) and n is not node)
    return {(n.lineno, n.end_lineno, n.col_offset, n.end_col_offset) for n in parts}


def bound_names(root: ast.AST) -> Iterator[str]:
    """The names that a statement sets or changes in its own scope."""
    pending = [root]
    while pending:
        match node := pending.pop():
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                yield node.name
            case ast.alias():
                yield node.asname or node.name.partition(".")[0]
            case ast.Name(name, ast.Store() | ast.Del()):
                yield name
            case ast.Subscript(ast.Name(name), _, ast.Store() | ast.Del()):
                yield name
            case ast.Attribute(ast.Name(name), method) if method in _MUTATORS:
                yield name
            case (
                ast.Lambda() | ast.ListComp() | ast.GeneratorExp() | ast.SetComp() | ast.DictComp()
            ):
                pass
            case _:
                pending += ast.iter_child_nodes(node)


_MUTATORS = frozenset({"append", "extend", "insert", "pop", "remove", "reverse", "sort", "clear"})


def _is_main_guard(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()]), _, []):
            return True
    return False
