"""Give a program the reference of `--spec`: a real function of its inputs, written as in .r2f."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from certify.errors import InputError
from certify.ir.limits import run
from certify.ir.lowering import Lowering
from certify.problem.cones import has_sums
from certify.problem.graph import Node, cone, references, renumber
from certify.problem.options import Reading
from certify.problem.problems import Domain, Input, Problem, Program
from certify.readers.ml.syntax import Definition, Parser, tokenize
from certify.readers.ml.translation import Translator
from certify.readers.source import Source, Text, Unreadable
from certify.readers.tokens import END

_FILE = "--spec"


def specified(source: Source, spec: str) -> Source:
    def each(problem: Problem | Unreadable) -> Problem | Unreadable:
        try:
            return problem if isinstance(problem, Unreadable) else _with_spec(problem, spec)
        except InputError as error:
            return Unreadable(problem.name, error)

    return replace(source, problems=tuple(map(each, source.problems)))


def _with_spec(problem: Problem, spec: str) -> Program:
    if not isinstance(problem, Program):
        raise InputError("--spec is for programs, and this is an inequality")
    if problem.states:
        raise InputError("--spec cannot be combined with --state")
    if len(problem.outputs) != 1:
        names = ", ".join(x.name for x in problem.outputs[:4])
        raise InputError(f"--spec needs a program with one result, and this one has {names}")
    if has_sums(problem):
        raise InputError(
            "--spec needs every sum in a specified order: write it as a loop, and leave out "
            "--contract any"
        )
    inputs, graph = problem.domain.inputs, Lowering(Reading(), lambda message, position: None)
    result = _translated(spec, [x.name for x in inputs], graph)
    # An integer input is a real one of which the program sees only the floor.
    places = {
        k: k if problem.nodes[k].rounding else problem.floor_of(k) for k in range(len(inputs))
    }
    formulas = _Formulas()
    meant = formulas.of(problem.nodes[: problem.size], {})
    given = formulas.of(graph.nodes, {k: meant[j] for k, j in places.items()})
    if given[result] == meant[problem.outputs[0].computed]:
        # All of the error is then rounding, which needs no pieces.
        return problem
    own = [k for k in cone(graph.nodes, [result], follow=references) if k not in places]
    places |= zip(own, count(problem.size))

    def moved(k: int) -> int:
        return k + len(own) * (k >= problem.size)

    nodes = (
        *problem.nodes[: problem.size],
        *(renumber(graph.nodes[k], places.__getitem__) for k in own),
        *(renumber(node, moved) for node in problem.nodes[problem.size :]),
    )
    domain = Domain(
        tuple(Input(x.name, moved(x.low), moved(x.high)) for x in inputs),
        tuple(map(moved, problem.domain.constraints)),
    )
    return replace(
        problem,
        nodes=nodes,
        size=problem.size + len(own),
        outputs=(replace(problem.outputs[0], reference=places[result]),),
        domain=domain,
        variables=tuple((moved(k), name) for k, name in problem.variables),
    )


class _Formulas:
    """Gives one number to nodes whose exact values are the same formula."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}

    def of(self, nodes: Sequence[Node], inputs: Mapping[int, int]) -> list[int]:
        found: list[int] = []
        for k, node in enumerate(nodes):
            plain = renumber(Node(node.op, node.args, node.value, node.test), found.__getitem__)
            key = k if node.op == "input" else plain
            same = plain.args[0] if node.op == "copy" else inputs.get(k)
            found.append(
                self._numbers.setdefault(key, len(self._numbers)) if same is None else same
            )
        return found


def _translated(spec: str, names: list[str], graph: Lowering) -> int:
    if not spec.strip():
        raise InputError("--spec is empty")
    shown, aliases = Text(spec, _FILE), dict(zip(names, names, strict=True))
    # A name such as v[0] or p.x is no word of the language. One of the same length stands for it.
    content, fresh = shown.content, (f"_{i}" for i in count())
    for name in sorted((x for x in names if not x.isidentifier()), key=len, reverse=True):
        pattern = re.compile(rf"(?<![\w.]){re.escape(name)}(?!\w)")
        if pattern.search(content):
            aliases[name] = next(x for x in fresh if x not in content).ljust(len(name), "'")
            content = pattern.sub(aliases[name], content)
    text = Text(content, _FILE)
    text.lines = shown.lines
    parser = Parser(tokens := tokenize(text))
    # A variable is named by the token that binds it, and these have none.
    line = parser.current = Definition(-1, tuple(-1 - k for k in range(len(names))))
    parser.scope = {aliases[x]: [k] for x, k in zip(names, line.parameters, strict=True)}
    try:
        line.body = run(parser.expression())
        if tokens.words[parser.at] != END:
            raise parser.unexpected("an operator")
        translator = Translator(tokens, {"": line}, graph)
        inputs = [graph.declare(name, None, "real", None) for name in names]
        return translator.number(translator.value(line, inputs, None), line.body)
    except InputError as error:
        raise text.error(error.message, error.position) from None
