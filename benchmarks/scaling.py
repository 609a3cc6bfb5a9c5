"""How time and memory grow with the number of operations."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.measuring import certify, memory_in_all, replay
from benchmarks.pages import table
from benchmarks.programs import PROGRAMS

SIZES = (1_000, 10_000, 100_000)
CORES = 2
_COSTS = ("Prove (s)", "Check (s)", "Both (s)", "CPU (s)", "Memory (MB)", "Proof (kB)")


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
            bound, figures = _measured(file)
            cells = [f"{x:.1f}" if x < 100 else f"{x:.0f}" for x in figures]
            for k, (now, then) in enumerate(zip(figures, before, strict=False)):
                cells[k] += f" (x{now / then:.1f})"
            lines.append([name, f"{size:,}", bound, *cells, *[""] * (len(_COSTS) - len(cells))])
            before = figures
    return table(["Program", "Operations", "Bound", *_COSTS], lines)


def _measured(file: Path) -> tuple[str, list[float]]:
    """The bound, and the costs of the whole commands that prove it and have Coq check it."""
    options = "--inputs", "float", "--jobs", CORES, "-o", file.with_suffix("")
    with memory_in_all() as samples:
        search = certify("prove", file, *options)
        [result] = search.objects
        if not result["proof"]:
            return result["status"], [search.seconds]
        proof = replay(result, CORES)
    runs = search, proof.whole
    seconds, cpu = [x.seconds for x in runs], sum(x.cpu_seconds for x in runs)
    megabytes = max(*samples, *(x.megabytes for x in runs))
    return result["upper"], [*seconds, sum(seconds), cpu, megabytes, proof.kilobytes]
