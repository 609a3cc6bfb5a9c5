"""`explain`: prove a program's best bound, and say which operations it comes from."""

import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from certify.advice.shares import Breakdown, Cancellation, Contribution, break_down
from certify.advice.subject import read_program, solve
from certify.files import write_atomically
from certify.jobs.batch import Observer
from certify.problem.problems import Program
from certify.readers import Source
from certify.results import Result
from certify.search.outcome import Runtime
from certify.settings import Settings, make_options, make_plan
from certify.sources import Given


@dataclass(frozen=True)
class Explanation:
    """`breakdown` is None where no bound was proved. `str` gives the text report."""

    result: Result
    breakdown: Breakdown | None
    source: Source = field(repr=False)

    @property
    def contributions(self) -> tuple[Contribution, ...]:
        """The operations, largest share first."""
        return self.breakdown.contributions if self.breakdown else ()

    @property
    def cancellations(self) -> tuple[Cancellation, ...]:
        return self.breakdown.cancellations if self.breakdown else ()

    def as_json(self) -> dict[str, Any]:
        from certify.report.advice import explanation_object

        return explanation_object(self)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one page that needs no other file."""
        from certify.report.html import page

        write_atomically(Path(path), page(self))

    def __str__(self) -> str:
        from certify.report.advice import explanation_text

        return explanation_text(self)


def explain(source: Given, /, **settings: Unpack[Settings]) -> Explanation:
    """Rank a program's operations by their share of its error bound."""
    return explain_with(source, settings, Observer())


def explain_with(given: Given, settings: Settings, observer: Observer) -> Explanation:
    options, plan = make_options(settings), make_plan(settings)
    loaded, program = read_program(given, settings, options)
    # A search stops at a requested bound, and it is the best one that is to be explained.
    unasked = replace(program, bound=None)
    path = loaded.path if unasked == program else None
    result = solve(
        replace(loaded, path=path), unasked, replace(options, bound=None), plan, observer
    )
    breakdown = None
    if isinstance(result.problem, Program) and result.upper is not None:
        deadline = options.timeout and time.monotonic() + options.timeout
        breakdown = break_down(result.problem, result, Runtime(deadline))
    return Explanation(result, breakdown, loaded.source)
