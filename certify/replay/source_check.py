"""Whether a certificate proves what was asked for, and what its source file states now."""

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from certify.certificate.certificates import InequalityCertificate, Negative, ProgramCertificate
from certify.certificate.loops import LoopCertificate
from certify.certificate.serial import Record, sha256
from certify.certificate.wellformed import results
from certify.errors import InputError, Rejected
from certify.numbers.decimals import round_up, scientific
from certify.numbers.formats import Format
from certify.problem.graph import Library, cone, renumber
from certify.problem.problems import Inequality, Problem, Program
from certify.problem.restating import with_bound
from certify.replay.meaning import Meaning


@dataclass(frozen=True)
class Remarks:
    """`doubts` are what a strict check rejects. `notes` are only shown."""

    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class _Differs(Exception):
    """How the source's problem differs from the stored one."""


def check_source(record: Record) -> Remarks:
    """Read the source again, with the stored options. Raises Rejected unless it is covered."""
    source = record.origin.source
    _check_request(record, record.certificate.problem)
    if source is None:
        return Remarks(record.origin.warnings)
    if not os.path.isfile(source):
        return Remarks((f"the source {source} is missing, so the proof is not compared with it",))
    unchanged = sha256(source) == record.sha256
    try:
        stated, warnings = _read(record, source)
    except InputError as error:
        if unchanged:
            fault = "is unchanged, but this certify refuses what an earlier one read"
            raise Rejected(f"the source {source} {fault}: {error}") from error
        raise Rejected(f"the source {source} no longer states this problem: {error}") from error
    if stated == record.certificate.problem:
        return Remarks(warnings)
    try:
        notes = tuple(dict.fromkeys(_compare(record, stated, unchanged)))
        _check_request(record, stated)
    except (_Differs, Rejected) as error:
        fault = "has changed, and now states another problem"
        if unchanged:
            fault = "is unchanged, but what it imports or how certify reads it is not"
            fault += ", and the proof is of another problem"
        raise Rejected(f"the source {source} {fault}\n{error}") from error
    return Remarks(warnings, notes)


def _read(record: Record, source: Path) -> tuple[Problem, tuple[str, ...]]:
    from certify.readers import Kind, read_file

    problem, options = record.certificate.problem, record.origin.options
    kind: Kind = "roundoff" if isinstance(problem, Program) else "inequality"
    read = read_file(source, options.reading, problem.name, kind)
    stated, warnings = read.only(), read.warnings
    if warnings and options.reading.named().keys() - set(_names(stated)):
        # A range that this problem does not use may be meant for another of the file.
        together = read_file(source, options.reading, None, kind).warnings
        warnings = tuple(
            text for text in warnings if text in together or " is given for " not in text
        )
    if isinstance(stated, Inequality) and options.bound is not None:
        stated = with_bound(stated, options.bound)
    return stated, warnings


def _check_request(record: Record, problem: Problem) -> None:
    """The bound that the options or the problem ask for must follow from the certificate."""
    certificate, asked = record.certificate, record.origin.options.bound
    if isinstance(certificate, ProgramCertificate | LoopCertificate) and isinstance(
        problem, Program
    ):
        asked = problem.bound if asked is None else asked
        measure = (
            "absolute" if isinstance(certificate, LoopCertificate) else certificate.goal.measure
        )
        if asked is not None and measure != record.origin.options.error:
            raise Rejected("the bound that is asked for is on another kind of error")
        if asked is not None and asked < certificate.upper:
            proved = _figure(certificate.upper)
            raise Rejected(f"the bound {_figure(asked)} is asked for, but only {proved} is proved")
    elif isinstance(certificate, InequalityCertificate) and record.origin.purpose == "prove":
        least = [certificate.problem.nodes[c.least].value for c in certificate.problem.claims]
        if asked is not None and not all(x is not None and x >= asked for x in least):
            raise Rejected(f"the bound {_figure(asked)} is asked for, but another is proved")


def _figure(x: Fraction) -> str:
    return scientific(round_up(x))


def _names(problem: Problem) -> list[str]:
    return [x.name for x in problem.domain.inputs]


def _compare(record: Record, stated: Problem, unchanged: bool) -> Iterator[str]:
    """Notes on what differs and does no harm. Raises _Differs at anything else."""
    stored, first_release = record.certificate.problem, record.read_by == 1
    table: dict[Hashable, int] = {}
    old, new = (Meaning(each, table, anonymous=first_release) for each in (stored, stated))
    if _names(stored) != _names(stated):
        raise _Differs(f"its inputs are {', '.join(_names(stated))}")
    _compare_results(record, old, new)
    universal = not isinstance(record.certificate, Negative)
    if getattr(stored, "states", ()) != getattr(stated, "states", ()):
        raise _Differs("its state differs")
    if _is_narrower(new, old):
        if not universal:
            raise _Differs("its domain is smaller, and may leave out the proof's point")
        yield "the source's domain is smaller than the proof's, whose point may lie outside it"
    if not universal and getattr(stored, "bound", None) != getattr(stated, "bound", None):
        raise _Differs("it asks for another bound")
    yield from _compare_libraries(old, new, first_release)
    if node := old.uncovered(new):
        place = f"{node.position}: " if node.position else ""
        fault = f"{place}the proof does not show that this operation is safe wherever it runs"
        if not (unchanged and first_release and record.origin.purpose == "prove"):
            raise _Differs(fault)
        from certify.replay.releases.migration import proved_again

        try:
            proved_again(record, stated)
        except Rejected as error:
            raise _Differs(f"{fault}, and {error}") from error
        yield f"{fault}; a new search shows it, and proving again stores that"


def _compare_results(record: Record, old: Meaning, new: Meaning) -> None:
    stored, stated = old.problem, new.problem
    proved, wanted = old.of(results(stored)), new.of(results(stated))
    if record.origin.purpose != "prove":
        # The claim is bound <= f, or f <= bound, where the source has a bound of its own.
        proved, wanted = [proved[record.origin.purpose == "maximize"]], wanted[::2]
    if proved == wanted and _formats(stored) == _formats(stated):
        return
    known = set(old.numbers)
    fresh = (k for number, nodes in new.steps().items() if number not in known for k in nodes)
    position = next(filter(None, (stated.nodes[k].position for k in fresh)), None)
    raise _Differs(f"it first differs at {position}" if position else "its result differs")


def _formats(problem: Problem) -> list[tuple[str, Format]]:
    """With the outputs' names, which the theorems have."""
    return [(x.name, x.format) for x in problem.outputs] if isinstance(problem, Program) else []


def _is_narrower(new: Meaning, old: Meaning) -> bool:
    """Whether the new domain may be a proper part of the old. Raises _Differs if it is no part."""
    before, now = old.problem.domain, new.problem.domain
    assumed, given = set(old.of(before.constraints)), set(new.of(now.constraints))
    if not assumed <= given:
        raise _Differs("the proof assumes a constraint that the source does not state")
    narrower = assumed != given
    for was, x in zip(before.inputs, now.inputs, strict=True):
        for sign, outer, inner in ((-1, was.low, x.low), (1, was.high, x.high)):
            if old.numbers[outer] == new.numbers[inner]:
                continue
            outers, inners = _enclosure(old.problem, outer), _enclosure(new.problem, inner)
            gaps = [sign * (a - b) for a in outers for b in inners]
            if not gaps or min(gaps) < 0:
                raise _Differs(f"the range of {x.name} goes beyond the proof's")
            narrower |= max(gaps) > 0
    return narrower


def _enclosure(problem: Problem, k: int) -> tuple[Fraction, ...]:
    """Numbers between which a constant node lies, or none if that is not known."""
    from certify.numbers.balls import ends
    from certify.problem.emulation import exact_values

    order = cone(problem.nodes, [k])
    if any(problem.nodes[j].op == "input" for j in order):
        return ()
    plain = (replace(problem.nodes[j], guard=None, call=None) for j in order)
    value = exact_values([renumber(node, order.index) for node in plain], ()).values[-1]
    if value is None:
        return ()
    return (value,) if isinstance(value, Fraction) else ends(value) or ()


def _compare_libraries(old: Meaning, new: Meaning, first_release: bool) -> Iterator[str]:
    stored = old.steps()
    for number, places in new.steps().items():
        node = new.problem.nodes[places[0]]
        now, before = _libraries(new, places), _libraries(old, stored.get(number, []))
        if not (now and before):
            continue
        name = node.call.name if node.call else node.op
        if len({library.provider for library in now}) > 1:
            raise _Differs(f"the proof takes the {name} of two libraries for one function")
        assumed, needed = min(x.ulps for x in before), max(x.ulps for x in now)
        if assumed < needed:
            fault = f"the proof assumes that {name} errs by at most {float(assumed):g} ulp"
            if not (first_release and assumed == 1 and now[0].provider):
                raise _Differs(f"{fault}, and not {float(needed):g}")
            yield (
                f"{fault}, but the default for {now[0].provider} is now {float(needed):g}, "
                "so a real run may exceed the bound: prove it again"
            )


def _libraries(meaning: Meaning, nodes: list[int]) -> list[Library]:
    roundings = (meaning.problem.nodes[k].rounding for k in nodes)
    return [rounding for rounding in roundings if isinstance(rounding, Library)]
