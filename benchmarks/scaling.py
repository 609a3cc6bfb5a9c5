"""How time and memory grow with the number of operations."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import certify, replay
from benchmarks.pages import table
from benchmarks.programs import PROGRAMS

SIZES = (1_000, 10_000, 100_000)
LARGEST_IN_COQ = 10_000


def run(scratch: Path, only: Sequence[str]) -> str:
    """`only` may name programs, as dot, or one size of one, as dot1000."""
    lines = []
    for name, generate in PROGRAMS.items():
        before: list[float] = []
        for size in SIZES:
            if only and name not in only and f"{name}{size}" not in only:
                continue
            file = scratch / f"{name}{size}.r2f"
            file.write_text(generate(size))
            options = ["-o", scratch / file.stem] if size <= LARGEST_IN_COQ else []
            search = certify("prove", file, "--inputs", "float", "--jobs", 1, *options)
            [result] = search.objects
            figures = [search.seconds, search.megabytes]
            if result["proof"]:
                proof = replay(result)
                figures += proof.seconds, proof.megabytes, proof.kilobytes
            cells = [f"{x:.1f}" if x < 100 else f"{x:.0f}" for x in figures]
            for k, (now, then) in enumerate(zip(figures, before, strict=False)):
                cells[k] += f" (x{now / then:.1f})"
            bound = result["upper"] or result["status"]
            lines.append([name, f"{size:,}", bound, *cells, *[""] * (5 - len(cells))])
            before = figures
    costs = ["Search (s)", "Search (MB)", "Coq (s)", "Coq (MB)", "Proof (kB)"]
    return table(["Program", "Operations", "Bound", *costs], lines)
