"""A summary of the cores of the FPBench suite. The user supplies their folder."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from statistics import median

from benchmarks.folder import Row, Settings, measured, summary
from benchmarks.pages import table
from certify.problem.options import Reading
from certify.readers import read_file

# A bound is named if it is over this many times the largest error found.
FAR = 10


def run(state: Path, only: Sequence[str], settings: Settings) -> str:
    rows = {
        f"{core.name} ({file.stem})": measured(
            file, state / file.stem / str(place), settings, f"--name={core.name}"
        )
        for file in sorted(settings.folder.glob("*.fpcore"))
        for place, core in enumerate(read_file(file, Reading()).problems)
        if core.name in only or not only
    }
    if not rows:
        raise SystemExit(f"there is no such core in the .fpcore files of {settings.folder}")
    outcomes: dict[str, list[str]] = defaultdict(list)
    for name, row in rows.items():
        outcomes[row.found["status"]].append(name)
    lines = [
        [status, str(len(names)), "; ".join(names) * (status != "proved")]
        for status, names in sorted(outcomes.items())
    ]
    proved = {name: rows[name] for name in outcomes["proved"]}
    parts = summary(rows, {}), table(["Outcome", "Cores", "Which"], lines), _gaps(proved)
    return "\n\n".join(filter(None, parts))


def _gaps(proved: dict[str, Row]) -> str:
    ratios = {
        name: Fraction(upper) / Fraction(lower)
        for name, row in proved.items()
        for lower, upper in row.found["ends"]
        if lower and Fraction(lower)
    }
    if not ratios:
        return ""
    far = [name for name, ratio in ratios.items() if ratio > FAR]
    return (
        f"Of the bounds, {len(ratios)} have a witness whose error is not 0. Their median is "
        f"{float(median(ratios.values())):.2f} times that error."
    ) + f" Over {FAR} times: {'; '.join(far)}." * bool(far)
