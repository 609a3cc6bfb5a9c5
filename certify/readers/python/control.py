"""What translated syntax calls where Python evaluates parts in its own order, or not at all."""

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from certify.errors import InputError
from certify.ir import syntax as ir
from certify.ir.branching import Truth, opposite
from certify.ir.limits import Steps, run
from certify.ir.store import Unusable
from certify.readers.python.bindings.scopes import Definition
from certify.readers.python.language import built_ins, comparisons, items, patterns
from certify.readers.python.objects import (
    MAX_SEQUENCE_DEPTH,
    Array,
    Dict,
    List,
    Super,
    parts,
)
from certify.readers.python.semantics import Semantics, Thrown
from certify.readers.python.site import Site
from certify.readers.python.values import External, Frame, Function, Ranged, Value, kept

DELETED = Unusable("has been deleted")
CAUGHT = Unusable("is an exception, whose contents are not followed")
# The variable of a comprehension or a generator that gathers its items, with its own guard.
_GIVEN = object()


def optional(
    reader: Semantics, node: ast.expr, value: ir.Expression, otherwise: Value
) -> Steps[Value]:
    if node in reader.idle_tests:
        return otherwise
    if node in reader.attempt.skipped:
        reader.leave_out(node)
        return otherwise
    with reader.optional(node):
        found: Value = yield reader.evaluate(value)
    return found


def handler(
    reader: Semantics, handlers: Sequence[tuple[ir.Expression, ir.Block]], error: InputError
) -> ir.Block:
    bases = error.kind.__mro__ if isinstance(error, Thrown) else ()
    for written, body in handlers:
        caught = run(reader.evaluate(written))
        kinds = caught if isinstance(caught, tuple) else (caught or External("builtins.Exception"),)
        names = [kind.name if isinstance(kind, External) else "" for kind in kinds]
        if any(f"builtins.{base.__name__}" in names for base in bases):
            return body
        if not all(name.startswith("builtins.") for name in names):
            break
    raise InputError(error.message, error.position)


def define(reader: Semantics, definition: Definition, names: list[str], *values: Value) -> Function:
    defaults = dict(zip(names, map(kept, values), strict=True))
    return Function(definition, reader.frame.module, reader.frame.live, reader.frame, defaults)


def parent(reader: Semantics, definition: ast.ClassDef, receiver: Value) -> Super:
    return Super(reader.enclosing_class(definition), receiver)


def call(site: Site, node: ast.Call, callee: Value, *values: Value) -> Steps[Value]:
    args: list[Value] = []
    named: dict[str, Value] = {}
    for written, value in zip([*node.args, *node.keywords], values, strict=True):
        if isinstance(written, ast.Starred):
            args += site.items(value)
        elif not isinstance(written, ast.keyword):
            args.append(value)
        elif written.arg:
            named[written.arg] = value
        elif isinstance(value, Dict) and all(isinstance(k, str) for k in site.read(value, "keys")):
            named.update(zip(site.read(value, "keys"), site.read(value), strict=True))
        else:
            raise site.expected("a dictionary of names after `**`", value)
    return site.reader.apply(callee, args, named, site.at)


def display(site: Site, make: Any, written: Sequence[ast.expr], *values: Value) -> Value:
    found: list[Value] = []
    for node, value in zip(written, values, strict=True):
        found += site.items(value) if isinstance(node, ast.Starred) else [kept(value)]
    return shallow(site, make(tuple(found)))


def shallow(site: Site, value: Value) -> Value:
    level = [value]
    for _ in range(MAX_SEQUENCE_DEPTH):
        level = [part for x in level if isinstance(x, tuple | List) for part in parts(x)]
        if not level:
            return value
        site.graph.spend(len(level), site.at)
    raise site.error(f"sequences are nested beyond the limit of {MAX_SEQUENCE_DEPTH}")


def table(site: Site, keys: Sequence[ast.expr | None], *values: Value) -> Dict:
    pairs: list[Any] = []
    for written, key, value in zip(keys, values[::2], values[1::2], strict=True):
        if written is None and not isinstance(value, Dict):
            raise site.expected("a dictionary after `**`", value)
        pairs += [(key, value)] if written else site.provided("dict.items", [value], {})
    return built_ins.make_dict(site, tuple(pairs))


def subscript(
    site: Site,
    index: ast.expr,
    pieces: Sequence[ir.Expression],
    whole: ir.Expression | None,
    owner: Value,
) -> Steps[Any]:
    """The index is `whole`, or else a tuple of these `pieces`."""
    reader = site.reader
    if whole:
        return items.get(site, owner, (yield reader.evaluate(whole)))
    if owner != External("typing.Annotated"):
        return items.get(site, owner, tuple((yield from reader.values(pieces))))
    base: Value = yield reader.evaluate(pieces[0])
    for note, piece in zip(getattr(index, "elts", [])[1:], pieces[1:], strict=True):
        if isinstance(note, ast.Tuple | ast.List | ast.Name):
            ends = yield reader.evaluate(piece)
            if isinstance(ends, tuple | List) and len(ends := site.items(ends)) == 2:
                base = Ranged(base, *ends)
    return base


def unpack(site: Site, targets: Sequence[ir.Target], star: int | None, value: Value) -> None:
    values = site.items(value)
    if (found := patterns.unpacked(site, values, len(targets), star)) is None:
        raise site.error(f"cannot unpack {len(values)} values into {len(targets)}")
    for target, part in zip(targets, found, strict=True):
        site.reader.assign(target, part)


def update(
    site: Site,
    get: Callable[..., Value],
    put: Callable[..., None],
    operate: Callable[[Value, Value], Value],
    right: ir.Expression,
    owner: Value,
    key: Value,
) -> Steps[None]:
    """An augmented assignment to an item or an attribute."""
    old = site.usable(get(site, owner, key))
    put(site, owner, key, operate(old, (yield site.reader.evaluate(right))))


def matches(
    site: Site, written: Mapping[ast.expr, ir.Expression], pattern: ast.pattern, value: Value
) -> Truth:
    return patterns.matches(site, lambda x: run(site.reader.evaluate(written[x])), pattern, value)


def negated(site: Site, test: Truth) -> Truth:
    return comparisons.python_bool(site, opposite(test))


def only_test(site: Site, value: Value) -> Truth:
    if isinstance(value, Array) and value.dtype is bool:
        return site.graph.test(comparisons.truth(site, value))
    if not isinstance(value, Truth):
        raise site.error("after a test on an input, `and` and `or` are supported only on tests")
    return value


def either(site: Site, both: bool, operands: Sequence[ir.Expression]) -> Steps[Any]:
    """`and` or `or`, where the result is wanted as a value: that of one of the operands."""
    reader = site.reader
    for k, operand in enumerate(operands[:-1]):
        value: Value = yield reader.evaluate(operand)
        test, rest = comparisons.truth(site, value), operands[k + 1 :]
        if test is value and not isinstance(test, bool):
            # After a test on floats the value may be NumPy's bool, which is no integer.
            later = (ir.Apply(partial(only_test, site), (x,)) for x in rest)
            logic = ir.Logic("and" if both else "or", (ir.Known(test), *later), site.at, False)
            value = yield reader.evaluate(logic)
            return site.graph.test(value) if isinstance(value, bool) else value
        if not isinstance(test, bool):
            sides = ir.Apply(partial(either, site, both, rest)), ir.Known(value)
            yes, no = sides if both else sides[::-1]
            return (yield reader.evaluate(ir.Conditional(ir.Known(test), yes, no, site.at)))
        if test != both:
            return value
    return (yield reader.evaluate(operands[-1]))


def gathered(site: Site, frame: Frame, steps: Callable[[], Steps[Any]]) -> list[Value]:
    """What code that runs in this frame gives, by `yield` or as a comprehension's elements."""
    found: list[Value] = []
    frame.fields[_GIVEN] = found, site.graph.guard
    run(steps())
    return found


def give(site: Site, several: bool, value: Value) -> None:
    found, guard = site.reader.frame.fields[_GIVEN]
    if guard != site.graph.guard:
        raise site.error("how many items this gives depends on an input; use `a if test else 0.0`")
    found += site.items(value) if several else [kept(value)]


def comprehension(site: Site, node: ast.expr, body: ir.Block, source: Value) -> Value:
    reader = site.reader

    def produce() -> list[Value]:
        outer = reader.frame
        frame = reader.frame = outer.inner()
        frame.fields[node] = source
        found = gathered(site, frame, partial(_block, reader, body))
        reader.frame = outer
        return found

    if isinstance(node, ast.GeneratorExp):
        return reader.lazily(produce, site.at)
    if isinstance(node, ast.DictComp):
        return built_ins.make_dict(site, tuple(produce()))
    return shallow(site, site.new_list(produce()))


def _block(reader: Semantics, body: ir.Block) -> Steps[None]:
    reader.reraise((yield reader.block(body)))
