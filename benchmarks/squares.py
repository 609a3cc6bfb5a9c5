"""Inequalities of the corpus, with every feasible box closed by a sum of squares."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import folder
from benchmarks.measuring import CORPUS

# From a polynomial that one leaf closes to a claim that needs templates.
CLAIMS = (
    "pop1_lower",
    "pop2_upper",
    "swf5",
    "dihedral_ratio_lower",
    "dihedral_ratio_upper",
    "h3",
    "flyspeck_9922699028",
)


def run(scratch: Path, only: Sequence[str]) -> str:
    settings = folder.Settings(CORPUS / "inequalities")
    return folder.run(scratch, only or CLAIMS, settings, "--method", "sos")
