"""The time of the shortest commands, beside that of importing NumPy."""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.measuring import CORPUS, measure
from benchmarks.pages import table

REPEATS = 9


def run(scratch: Path, only: Sequence[str]) -> str:
    small = CORPUS / "roundoff" / "rigidBody1.r2f"
    commands = {
        'python -c "import numpy"': ["-c", "import numpy"],
        "certify --help": ["-m", "certify", "--help"],
        f"certify prove {small.name}": ["-m", "certify", "prove", str(small)],
    }
    # Taking the commands in turn spreads any drift of the machine over all of them.
    rounds = [[measure(sys.executable, *x) for x in commands.values()] for _ in range(REPEATS)]
    if failure := next((run for runs in rounds for run in runs if run.status), None):
        raise RuntimeError(failure.errors)
    times = [median(run.seconds for run in runs) for runs in zip(*rounds, strict=True)]
    lines = (
        [f"`{command}`", f"{time:.3f}", f"{time / times[0]:.2f}"]
        for command, time in zip(commands, times, strict=True)
    )
    return table(["Command", f"Median of {REPEATS} runs (s)", "Ratio"], lines)
