"""A summary of Flyspeck's inequalities, beside HOL Light. The user supplies their folder."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.folder import Row, Settings, hol_light, inequalities, left_over, summary
from benchmarks.pages import table


def run(state: Path, only: Sequence[str], settings: Settings) -> str:
    rows, theirs = inequalities(state, only, settings), hol_light(settings.folder)
    groups = {
        "all": rows,
        "proved": {name: row for name, row in rows.items() if row.found["status"] == "proved"},
        "checked by Coq": {name: row for name, row in rows.items() if row.is_checked},
    }
    head = ["Inequalities", "Count", "Leaves", "Search (s)", "Its median (s)"]
    head += ["HOL Light (h)", "With a time there"]
    lines = [[title, *_cells(group, theirs)] for title, group in groups.items() if group]
    return f"{summary(rows, {})}{left_over(rows)}\n\n{table(head, lines)}"


def _cells(rows: dict[str, Row], theirs: dict[str, int]) -> list[str]:
    seconds = [row.found["seconds"] for row in rows.values()]
    timed = [theirs[name] for name in rows if name in theirs]
    return [
        f"{len(rows):,}",
        f"{sum(row.found['leaves'] for row in rows.values()):,}",
        f"{sum(seconds):,.0f}",
        f"{median(seconds):.1f}",
        f"{sum(timed) / 3600:,.0f}",
        f"{len(timed):,}",
    ]
