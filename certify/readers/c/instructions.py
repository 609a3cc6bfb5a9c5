"""Translate LLVM's functions to the structured language, and say what each instruction does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from types import GeneratorType
from typing import Any

from certify.errors import Position
from certify.ir import syntax as ir
from certify.ir.branching import Truth, connect
from certify.ir.limits import Steps
from certify.ir.lowering import Lowering
from certify.ir.store import Frame
from certify.readers.c.control import structured
from certify.readers.c.floats import NotFinite, Real, library_operation
from certify.readers.c.integers import Whole
from certify.readers.c.layout import BYTE, Array, Scalar, Struct, Type
from certify.readers.c.linking import Linked
from certify.readers.c.llvm import (
    BINARY,
    CASTS,
    Function,
    Instruction,
    Module,
    Operand,
    Unsupported,
)
from certify.readers.c.machine import POISON, Machine
from certify.readers.c.memory import Address, Either, Object

# A table or a variable is held byte by byte.
MOST_BYTES = 1 << 20

_ASSERTION_FAILURES = ("__assert_fail", "__assert_rtn", "abort", "llvm.trap")
_CONSTANT_P = "__builtin_constant_p is taken as false, which an optimising compiler may not do"


class Interpreter(Machine):
    def __init__(self, graph: Lowering, linked: Linked, at: Position) -> None:
        super().__init__(graph, at)
        self.linked = linked
        self._procedures: dict[Function, ir.Procedure] = {}
        self._globals: dict[tuple[Module, str], Address] = {}

    def call(self, function: Function, args: Sequence[Any]) -> Steps[Any]:
        if function not in self._procedures:
            self._procedures[function] = self._procedure(function)
        procedure, frame, at = self._procedures[function], Frame(), self.integers.at
        if len(args) != len(procedure.parameters):
            return self.fail(f"{procedure.name} is called with other arguments than it takes")
        frame.fields.update(zip(procedure.parameters, args, strict=True))
        result = yield self.invoke(procedure, frame, at)
        self.integers.at = at
        return result

    def _literal(self, module: Module, operand: Operand) -> Any:
        """In a step an integer keeps its sign, so that a clamp at it needs no wrapping after."""
        value, type = self.constant(module, operand), operand.type
        if not (self.graph.reading.states and isinstance(value, int) and isinstance(type, Scalar)):
            return value
        return self.integers.low_bits(value, type.bits, signed=True) if type.bits > 1 else value

    def _procedure(self, function: Function) -> ir.Procedure:
        blocks, module = function.blocks, function.module
        start = self.linked.position(function, function.location)

        def at(instruction: Instruction) -> Position:
            return self.linked.position(function, instruction.location or function.location)

        def value(operand: Operand, at: Position | None = None) -> ir.Expression:
            if operand.kind == "register":
                return ir.Variable(operand.value, start)
            return ir.Apply(partial(self._guarded, at, self._literal, module, operand))

        def step(instruction: Instruction) -> ir.Expression:
            execute = partial(self._guarded, at(instruction), self._perform, module, instruction)
            return ir.Apply(execute, tuple(value(x, at(instruction)) for x in instruction.operands))

        def entering(source: str, target: str) -> ir.Block:
            phis = [x for x in blocks[target] if x.opcode == "phi"]
            names = ir.Unpack(tuple(ir.Bind(phi.result) for phi in phis), start)
            values = tuple(value(phi.operands[phi.labels.index(source)]) for phi in phis)
            return (ir.Assign((names,), ir.Pack(values)),) if phis else ()

        def translate(label: str, ways: Mapping[str, ir.Block]) -> ir.Block:
            *body, last = (x for x in blocks[label] if x.opcode != "phi")
            steps = tuple(ir.assign(instruction.result, step(instruction)) for instruction in body)
            ways = {target: entering(label, target) + way for target, way in ways.items()}
            if not ways:
                return (*steps, ir.Return(step(last)))
            # A switch has its default first, and a branch has it last.
            rest = ways[last.labels[0 if last.opcode == "switch" else -1]]
            for test, target in reversed(tests(last)):
                rest = (ir.If(test, ways[target], rest, at(last)),)
            return steps + rest

        def tests(last: Instruction) -> list[tuple[ir.Expression, str]]:
            if last.opcode == "br":
                return [(ir.Apply(_decided, (value(x),)), last.labels[0]) for x in last.operands]
            chosen, *cases = last.operands
            found = []
            for target in dict.fromkeys(last.labels[1:]):
                own = [x.value for x, y in zip(cases, last.labels[1:], strict=True) if y == target]
                among = partial(self._guarded, at(last), self._among, chosen.type, own)
                found.append((ir.Apply(_decided, (ir.Apply(among, (value(chosen),)),)), target))
            return [case for case in found if case[1] != last.labels[0]]

        successors = {
            label: list(dict.fromkeys(block[-1].labels))
            if block[-1].opcode in ("br", "switch")
            else []
            for label, block in blocks.items()
        }
        body = structured(successors, translate, lambda label: at(blocks[label][-1]))
        names = tuple(parameter.value for parameter in function.signature[1])
        return ir.Procedure(function.name[1:], names, body, start)

    def _guarded(self, at: Position | None, action: Any, *args: Any) -> Any:
        """Carry out one instruction, unless an operand or the instruction itself is at fault."""
        self.integers.at = at or self.integers.at
        try:
            return action(*args)
        except Unsupported as error:
            return self.fail(str(error))

    def _among(self, type: Scalar, cases: list[int], value: Any) -> Any:
        if value is POISON:
            return POISON
        truths = [self.integers.compare("eq", value, case, type.bits) for case in cases]
        return reduce(partial(connect, "or"), truths)

    def constant(self, module: Module, operand: Operand) -> Any:
        type, written = operand.type, operand.value
        match operand.kind:
            case "undefined":
                return POISON if isinstance(type, Scalar) else (POISON,) * type.count
            case "parts":
                return tuple(self.constant(module, part) for part in written)
            case "instruction":
                operands = [self.constant(module, part) for part in written.operands]
                return self._perform(module, written, *operands)
            case "global":
                return self._global(module, written)
        if not isinstance(type, Scalar):
            parts = map(type.part, range(type.count))
            masked = ((t, (written >> 8 * k) % (1 << 8 * t.size)) for t, k in parts)
            return tuple(self.constant(module, Operand(t, "bits", bits)) for t, bits in masked)
        if type.kind == "float":
            return self.floats.of_bits(written, type)
        return bool(written) if type.bits == 1 else written

    def _global(self, module: Module, name: str) -> Any:
        if (found := self.linked.variable(module, name)) is None:
            return name
        if (key := (found[0], name)) not in self._globals:
            initial = found[1]
            address = self._globals[key] = self.allocate(name[1:], initial.type)
            self._initialise(found[0], initial, address)
            address.target.is_constant = True
        return self._globals[key]

    def _initialise(self, module: Module, initial: Operand, address: Address) -> None:
        """Numbers stay bits, so that a table makes no node in the branch that first reads it."""
        if initial.kind == "bits":
            self.save(Scalar("integer", 8 * initial.type.size), initial.value, address)
        elif initial.kind == "parts" and not isinstance(initial.type, Scalar):
            for i, part in enumerate(initial.value):
                offset = address.offset + initial.type.part(i)[1]
                self._initialise(module, part, replace(address, offset=offset))
        elif initial.kind != "undefined":
            self.save(initial.type, self.constant(module, initial), address)

    def allocate(self, name: str, type: Type) -> Address:
        if type.size > MOST_BYTES:
            raise Unsupported(f"an array or a struct is over the limit of {MOST_BYTES:,} bytes")
        return Address(Object(name, type.size), 0)

    def _perform(self, module: Module, instruction: Instruction, *values: Any) -> Any:
        opcode, type, words = instruction.opcode, instruction.type, instruction.words
        types = [operand.type for operand in instruction.operands]
        match opcode, values:
            case "ret", _:
                return values[0] if values else None
            case "store", [value, pointer] if pointer is not POISON:
                if isinstance(pointer, Address) and pointer.target.size == types[0].size:
                    self._name(value, pointer.target)
                return self.through(pointer, types[0].size, partial(self.save, types[0], value))
            case "insertvalue" | "extractvalue", [whole, *part]:
                return _part(whole, list(map(int, instruction.labels)), part)
            case "insertelement" | "extractelement", [whole, *part, int(place)]:
                return _part(whole, [place], part)
            case "select", [test, yes, no] if test is not POISON:
                if isinstance(test, bool):
                    return yes if test else no
                return self.merge(test, yes, no, self.integers.at)
            case "call", [callee, *args]:
                return self._call(module, instruction, callee, args)
            case "bitcast", [value]:
                return self.reinterpreted(value, types[0], type)
        values = tuple(map(self.settled, values))
        if any(value is POISON for value in values):
            return POISON
        match opcode, values:
            case "load", [pointer]:
                return self._loaded(type, pointer)
            case "alloca", []:
                return self.allocate(str(instruction.result)[1:].removesuffix(".addr"), type)
            case "getelementptr", [pointer, *indices]:
                return self._element(pointer, Array(type, 0), indices, types[1:])
            case "unreachable", _:
                return self.fail("the code gets to a place that it calls unreachable")
            case "unsupported", _:
                return self.fail(words[0])
        own = types[0] if types else type
        if (
            not isinstance(own, Scalar)
            or own.kind == "other"
            or opcode not in {*BINARY, *CASTS, "fneg"}
        ):
            raise Unsupported(f"LLVM's instruction {opcode} is not supported on this type")
        if opcode in CASTS:
            return self._cast(opcode, values[0], own, type)
        if opcode == "fcmp":
            return self.floats.compare(words[-1], *values)
        if own.kind == "float":
            return self.floats.arithmetic(opcode, words, list(values))
        if own.kind == "pointer":
            return _compare_pointers(words[-1], *values)
        if own.bits == 1 and opcode in ("and", "or"):
            return connect("and" if opcode == "and" else "or", *values)
        if own.bits > 1 and opcode != "icmp":
            return self.integers.binary(opcode, words, values[0], values[1], own.bits)
        x, y = (self.integers.of_truth(v) if own.bits == 1 else v for v in values)
        if opcode not in ("icmp", "xor"):
            raise Unsupported(f"LLVM's instruction {opcode} is not supported on single bits")
        return self.integers.compare(words[-1] if opcode == "icmp" else "ne", x, y, own.bits)

    def _name(self, value: Any, holder: Object) -> None:
        """A static variable of a function f is called f.NAME, and clang's own have other marks."""
        name = holder.name.rpartition(".")[2] if holder.is_constant else holder.name
        if isinstance(value, Real | Whole) and name.isidentifier() and name != "retval":
            self.graph.name(value.node, name)

    def _loaded(self, type: Type, pointer: Any) -> Steps[Any]:
        value = yield self.through(pointer, type.size, partial(self._load, type))
        first = pointer
        while isinstance(first, Either):
            first = first.yes
        if first is not pointer and isinstance(first, Address):
            self._name(value, first.target)
        return value

    def _load(self, type: Type, address: Address) -> Any:
        return self._guarded(None, self.load, type, address)

    def _element(self, pointer: Any, type: Type, indices: list[Any], types: list[Type]) -> Any:
        for index, own in zip(indices, types, strict=True):
            if isinstance(type, Scalar) or not isinstance(own, Scalar):
                raise Unsupported("this computation of an address is not supported")
            index = self.integers.low_bits(index, own.bits, signed=True)
            if isinstance(type, Struct):
                assert isinstance(index, int)
                type, offset = type.part(index)
                pointer = self.indexed(pointer, 1, offset, None)
            else:
                pointer, type = self.indexed(pointer, index, type.item.size, type.count), type.item
        return pointer

    def _cast(self, opcode: str, value: Any, own: Scalar, wanted: Type) -> Any:
        ints, floats = self.integers, self.floats
        if not isinstance(wanted, Scalar) or {own.kind, wanted.kind} - {"integer", "float"}:
            raise Unsupported("a conversion of a pointer or of a long double is not supported")
        if opcode in ("fptosi", "fptoui"):
            return floats.whole("trunc", floats.finite(value), wanted.bits, opcode == "fptosi")
        if isinstance(value, NotFinite):
            return floats.special(value.value, wanted)
        if isinstance(value, Real):
            if opcode == "fpext":
                return Real(value.node, wanted)
            return floats.apply("copy", wanted, value.node)
        if opcode == "trunc":
            return ints.compare("ne", value, 0, 1) if wanted.bits == 1 else value
        number = ints.of_truth(value) if own.bits == 1 else value
        number = ints.low_bits(number, own.bits, signed=opcode[0] == "s")
        return floats.of_integer(number, wanted) if wanted.kind == "float" else number

    def _call(self, module: Module, call: Instruction, callee: Any, args: list[Any]) -> Steps[Any]:
        if callee is POISON:
            return POISON
        if not isinstance(callee, str):
            return self.fail("a call through a pointer that depends on an input is not supported")
        for place, type in call.copied.items():
            copy = self.allocate("an argument", type)
            yield self.through(args[place], type.size, partial(self.copy, type.size, target=copy))
            args[place] = copy
        if function := self.linked.function(module, callee):
            return (yield self.call(function, args))
        args = list(map(self.settled, args))
        if any(arg is POISON for arg in args):
            return POISON
        result = self._guarded(None, self._external, callee[1:], call.type, args)
        return (yield result) if isinstance(result, GeneratorType) else result

    def _external(self, symbol: str, type: Type, args: list[Any]) -> Any:
        """An intrinsic, or a function of the C library."""
        floats, ints = self.floats, self.integers
        name = symbol.split(".")[1] if symbol.startswith("llvm.") else symbol
        match library_operation(symbol) or name, args:
            case "memcpy" | "memmove", [target, source, int(size), *_]:
                return self._moved(size, source, target)
            case "memset", [target, byte, int(size), *_]:
                return self._filled(size, byte, target)
            case "expect", [value, _]:
                return value
            case "is", _ if symbol.startswith("llvm.is.constant."):
                self.graph.warn(_CONSTANT_P, ints.at)
                return False
            case "fmuladd", [Real() as x, Real() as y, Real() as z]:
                return floats.fused(floats.arithmetic("fmul", [], [x, y]), replace(z, factors=None))
            case "ldexp", [Real() as x, n]:
                return floats.scaled(x, ints.low_bits(n, 32, signed=True))
            case "frexp", [Real() as x, *pointer]:
                return self._split(x, pointer)
            case "rint" | "round_away" as op, [Real() as x] if _is_integer(type):
                return floats.whole(op, x, 8 * type.size, signed=True)
            case "abs" | "labs" | "llabs", [n, *_] if _is_integer(type):
                return ints.absolute(n, 8 * type.size)
            case op, [Real() | NotFinite(), *_] if library_operation(symbol):
                return floats.call(op, args)
        if symbol in _ASSERTION_FAILURES:
            return self.fail("an assertion fails")
        raise Unsupported(f"{symbol} is not a function that is known; give its source with --link")

    def _split(self, x: Real, pointer: list[Any]) -> Steps[Any]:
        mantissa, exponent = self.floats.split(x)
        if not pointer:
            return mantissa, exponent
        yield self.through(pointer[0], 4, partial(self.save, Scalar("integer", 32), exponent))
        return mantissa

    def _moved(self, size: int, source: Any, target: Any) -> Steps[Any]:
        between = self.allocate("a copy", Array(BYTE, size))
        yield self.through(source, size, partial(self.copy, size, target=between))
        yield self.through(target, size, partial(self.copy, size, between))
        return target

    def _filled(self, size: int, byte: Any, target: Any) -> Steps[Any]:
        yield self.through(target, size, partial(self.save, Array(BYTE, size), byte))
        return target


def _is_integer(type: Type) -> bool:
    return isinstance(type, Scalar) and type.kind == "integer"


def _decided(test: Any) -> Truth:
    """No input gets to a test on poison, so either way will do."""
    return False if test is POISON else test


def _part(whole: Any, path: list[int], replacement: list[Any]) -> Any:
    """The part of a struct or a vector at this path, or the whole with that part replaced."""
    if not path or whole is POISON:
        return replacement[0] if replacement and not path else whole
    inner = _part(whole[path[0]], path[1:], replacement)
    return (*whole[: path[0]], inner, *whole[path[0] + 1 :]) if replacement else inner


def _compare_pointers(predicate: str, x: Any, y: Any) -> Truth:
    if isinstance(x, Address) and isinstance(y, Address) and x.target is y.target:
        order = x.offset - y.offset
        outcomes = {"eq": order == 0, "ne": order != 0, "lt": order < 0, "le": order <= 0}
        return outcomes.get(predicate[-2:], order > 0 or (order == 0 and predicate[-1] == "e"))
    if (
        predicate in ("eq", "ne")
        and 0 in (x, y)
        and not isinstance(x, Either)
        and not isinstance(y, Either)
    ):
        return bool(x == y) == (predicate == "eq")
    raise Unsupported("this comparison of pointers is not supported")
