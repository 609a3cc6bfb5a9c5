"""Prove and replay every problem of a folder. A run that is killed goes on where it stopped."""

import csv
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measuring import CORPUS, Run, certify, check_afresh
from benchmarks.pages import table
from certify.files import read_text, write_atomically

Entry = dict[str, Any]
_FAILED: Entry = {"status": "error", "leaves": {}, "upper": None, "lower": None}
_SETTLED = "proved", "refuted"
# The exit status of a problem that is refused.
_BAD_INPUT = 2


@dataclass(frozen=True)
class Settings:
    """`timeout` is for each search. A proof with more than `most_leaves` is not replayed."""

    folder: Path = CORPUS / "claims"
    timeout: float = 600
    coq: bool = True
    most_leaves: int | None = None

    def replays(self, found: Entry) -> bool:
        small = self.most_leaves is None or found["leaves"] <= self.most_leaves
        return self.coq and small and found["status"] in _SETTLED


class Row(NamedTuple):
    found: Entry
    replayed: Entry | None

    @property
    def is_checked(self) -> bool:
        return self.replayed is not None and self.replayed["status"] == "checked"


def run(state: Path, only: Sequence[str], settings: Settings | None = None, *options: str) -> str:
    """A row for each inequality. The `options` are those of `prove`."""
    settings = settings or Settings()
    rows, theirs = inequalities(state, only, settings, *options), hol_light(settings.folder)
    head = ["Inequality", "Status", "Leaves", "Search (s)", "Coq (s)", "Peak (MB)"]
    lines = [
        [name, *_cells(row), *[f"{theirs[name]:,}" if name in theirs else ""] * bool(theirs)]
        for name, row in rows.items()
    ]
    head += ["HOL Light (s)"] * bool(theirs)
    return f"{summary(rows, theirs)}{left_over(rows)}\n\n{table(head, lines)}"


def inequalities(
    state: Path, only: Sequence[str], settings: Settings, *options: str
) -> dict[str, Row]:
    files = [f for f in sorted(settings.folder.glob("*.ineq")) if f.stem in only or not only]
    if not files:
        raise SystemExit(f"there is no such .ineq file in {settings.folder}")
    return {file.stem: measured(file, state / file.stem, settings, *options) for file in files}


def measured(file: Path, state: Path, settings: Settings, *options: str) -> Row:
    """`state` keeps each result as soon as it is known, with its proof."""

    def search() -> Entry:
        limits = "--jobs", 1, "--timeout", settings.timeout
        done = certify("prove", file, *options, *limits, "--force", "-o", state / "proof")
        results = done.objects if done.output else [_FAILED]
        return _entry(done, results) | {
            "leaves": sum(count for result in results for count in result["leaves"].values()),
            "ends": [(result["lower"], result["upper"]) for result in results],
            "timeout": settings.timeout,
        }

    def replay() -> Entry:
        done = check_afresh(state / "proof", jobs=1)
        return _entry(done, done.objects if done.output else [_FAILED])

    def is_final(entry: Entry) -> bool:
        return bool(entry["status"] != "unknown" or entry["timeout"] >= settings.timeout)

    source = hashlib.sha256(file.read_bytes() + " ".join(options).encode()).hexdigest()
    found = _remembered(state / "search.json", source, search, is_final)
    if not settings.replays(found):
        return Row(found, None)
    return Row(found, _remembered(state / "coq.json", source, replay, lambda _: True))


def _entry(done: Run, results: Sequence[Entry]) -> Entry:
    statuses = {"refused"} if done.status == _BAD_INPUT else {each["status"] for each in results}
    status = ", ".join(sorted(statuses))
    return {"status": status, "seconds": done.cpu_seconds, "megabytes": done.megabytes}


def _remembered(
    path: Path, source: str, work: Callable[[], Entry], is_final: Callable[[Entry], bool]
) -> Entry:
    """An error is tried again, since a kill may be what caused it."""
    entry: Entry = json.loads(read_text(path) or "{}")
    if entry.get("source") != source or "error" in entry["status"] or not is_final(entry):
        entry = work() | {"source": source}
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(entry))
    return entry


def _cells(row: Row) -> list[str]:
    (found, replayed), coq = row, ""
    if replayed:
        coq = f"{replayed['seconds']:.1f}" if row.is_checked else "FAILS"
    peak = max(entry["megabytes"] for entry in row if entry)
    return [found["status"], f"{found['leaves']:,}", f"{found['seconds']:.1f}", coq, f"{peak:.0f}"]


def summary(rows: dict[str, Row], theirs: dict[str, int]) -> str:
    proved, refuted = (
        [name for name, row in rows.items() if row.found["status"] == status] for status in _SETTLED
    )
    searching = sum(row.found["seconds"] for row in rows.values())
    text = (
        f"Of {len(rows)}, the search proves {len(proved)} and refutes {len(refuted)}, "
        f"in {searching:,.0f} CPU seconds."
    )
    if replays := [row.replayed["seconds"] for row in rows.values() if row.replayed]:
        checked = sum(row.is_checked for row in rows.values())
        text += f" Coq checks {checked} in {sum(replays):,.0f}."
    if failed := [name for name, row in rows.items() if row.replayed and not row.is_checked]:
        text += f" Coq FAILS on {', '.join(failed)}."
    if theirs:
        hours = sum(theirs.get(name, 0) for name in proved) / 3600
        text += f" HOL Light took {hours:,.1f} hours for those that are proved."
    return text


def left_over(rows: dict[str, Row]) -> str:
    left = [name for name, row in rows.items() if row.found["status"] not in _SETTLED]
    return f" Left over: {', '.join(left)}." * bool(left)


def hol_light(folder: Path) -> dict[str, int]:
    """The times that the folder's `reference.tsv` gives, if it has that column."""
    rows = csv.DictReader((read_text(folder / "reference.tsv") or "").splitlines(), delimiter="\t")
    return {row["name"]: int(x) for row in rows if (x := row.get("hol_light_seconds"))}
