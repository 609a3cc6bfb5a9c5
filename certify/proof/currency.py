"""Whether a certificate's source file still states the certificate's problem."""

import os
from dataclasses import replace

from certify.certificate.serial import Record
from certify.errors import InputError, Rejected
from certify.problem.graph import Node, renumber
from certify.problem.problems import Inequality, Problem, Program
from certify.problem.restating import with_bound


def check_source(record: Record) -> None:
    """Read the source again, if it is there, with the stored options. Comments do not count."""
    source, problem = record.origin.source, record.certificate.problem
    if source is None or not os.path.isfile(source):
        return
    from certify.readers import Kind, read_file

    try:
        kind: Kind = "roundoff" if isinstance(problem, Program) else "inequality"
        stated = read_file(source, record.origin.options.reading, problem.name, kind).only()
        if isinstance(stated, Inequality) and record.origin.options.bound is not None:
            stated = with_bound(stated, record.origin.options.bound)
    except InputError as error:
        raise Rejected(f"the source {source} no longer states this problem: {error}") from error
    if not (
        stated == problem or (record.origin.goal != "prove" and _same_function(stated, problem))
    ):
        raise Rejected(f"the source {source} has changed, and now states another problem")


def _same_function(stated: Problem, bounded: Problem) -> bool:
    """Whether `bounded` is a bound, from either side, on the function and domain of `stated`."""
    if not (isinstance(stated, Inequality) and isinstance(bounded, Inequality)):
        return False
    # Equal expressions get equal numbers, wherever they stand in their graphs.
    numbers: dict[tuple[Node, int], int] = {}

    def numbered(problem: Inequality) -> tuple[list[int], object]:
        found: list[int] = []
        for k, node in enumerate(problem.nodes):
            shape = renumber(replace(node, guard=None), found.__getitem__)
            found.append(numbers.setdefault((shape, k if node.op == "input" else 0), len(numbers)))
        ranges = [(x.name, found[x.low], found[x.high]) for x in problem.domain.inputs]
        return found, (ranges, [found[k] for k in problem.domain.constraints])

    (old, old_domain), (new, new_domain) = numbered(bounded), numbered(stated)
    sides = [k for claim in bounded.claims for k in (claim.value, claim.least)]
    sides += [bounded.nodes[k].args[0] for k in sides if bounded.nodes[k].op == "neg"]
    return old_domain == new_domain and new[stated.claims[0].value] in {old[k] for k in sides}
