"""certify beside Gappa, each with its Coq proofs, on the programs that Gappa can state."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.measuring import CORPUS, certify, measure, reference, replay
from benchmarks.pages import DOCS, table
from benchmarks.peers import gappa_script
from certify.numbers.decimals import round_up
from certify.problem.options import Reading
from certify.problem.problems import Program
from certify.readers import read_file
from certify.readers.tokens import scaled


@dataclass(frozen=True)
class Figures:
    """`total` is the time of the search with its proof written, and of Coq."""

    bound: float
    search: float
    coq: float
    total: float
    megabytes: float
    kilobytes: float

    def cells(self) -> list[str]:
        times = [f"{self.search:.2f}", f"{self.coq:.2f}"]
        return [f"{self.bound:.3e}", *times, f"{self.megabytes:.0f}", f"{self.kilobytes:.0f}"]


def run(scratch: Path, only: Sequence[str]) -> str:
    rows = [row for row in reference("roundoff", only) if row["gappa"]]
    files = [CORPUS / "roundoff" / f"{row['name']}.r2f" for row in rows]
    plain = certify("prove", *files, "--jobs", 1)
    emitted = certify("prove", *files, "--jobs", 1, "-o", scratch / "certificates")
    ours = []
    for result in emitted.objects:
        proof, search = replay(result), result["seconds"]["search"]
        costs = proof.seconds, search + proof.seconds, proof.megabytes, proof.kilobytes
        ours.append(Figures(float(result["upper"]), search, *costs))
    # The checker is compiled by now. This is what a user runs: small proofs share a process.
    checked = certify("prove", *files, "--jobs", 1, "-o", scratch / "again", "--check", "--force")
    if any(result["coq"] != "checked" for result in checked.objects):
        raise RuntimeError(f"Coq does not accept every proof: {checked.output}")
    theirs = [gappa(file, scratch) for file in files]
    reached = [float(row["reached"]) for row in rows]
    if not only:
        plot(ours, theirs, reached, DOCS / "roundoff.svg")

    def compared(what: str, first: float, second: float) -> list[str]:
        return [what, f"{first:.2f}", f"{second:.2f}", f"{first / second:.2f}"]

    excesses = [
        [x.bound / error for x, error in zip(tool, reached, strict=True)] for tool in (ours, theirs)
    ]
    summary = [
        compared("Bound over a known error, median", *map(median, excesses)),
        compared("Bound over a known error, geometric mean", *map(geometric_mean, excesses)),
        compared("Search alone (s)", plain.seconds, sum(x.search for x in theirs)),
        compared("Search, proofs and Coq (s)", checked.seconds, sum(x.total for x in theirs)),
    ]
    columns = ["Search (s)", "Coq (s)", "Coq (MB)", "Proof (kB)"]
    details = (
        [row["name"], *first.cells(), *second.cells()]
        for row, first, second in zip(rows, ours, theirs, strict=True)
    )
    return "\n\n".join(
        [
            table([f"{len(rows)} programs", "certify", "Gappa", "Ratio"], summary),
            f"certify's search over all of them peaks at {emitted.megabytes:.0f} MB.",
            "![Each program's bound and time, by certify and by Gappa](roundoff.svg)",
            table(["Program", "**certify**", *columns, "**Gappa**", *columns], details),
        ]
    )


def gappa(file: Path, scratch: Path) -> Figures:
    program = read_file(file, Reading()).only()
    assert isinstance(program, Program)
    script, proof = scratch / f"{file.stem}.g", scratch / f"{file.stem}.v"
    script.write_text(gappa_script(program))
    analysis, emission = measure("gappa", script), measure("gappa", "-Bcoq", script)
    proof.write_text(emission.output)
    compiled = measure("coqc", "-q", "-noglob", proof)
    found = re.search(r", (\d+)(?:b(-?\d+))?(?: \{[^}]*\})?\]\s*$", analysis.errors)
    if found is None or compiled.status:
        raise RuntimeError(f"Gappa fails on {file.name}: {analysis.errors}{compiled.errors}")
    bound = float(round_up(scaled(int(found[1]), 2, int(found[2] or 0))))
    times = analysis.seconds, compiled.seconds, emission.seconds + compiled.seconds
    return Figures(bound, *times, compiled.megabytes, len(emission.output) / 1000)


def plot(
    ours: Sequence[Figures], theirs: Sequence[Figures], reached: Sequence[float], file: Path
) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    ceiling = 10
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for name, tool, marker in (("certify", ours, "o"), ("Gappa", theirs, "x")):
        excess = [min(x.bound / error, ceiling) for x, error in zip(tool, reached, strict=True)]
        axes.loglog([x.total for x in tool], excess, marker, label=name, alpha=0.8)
    axes.set_yticks([1, 1.5, 2, 3, 5, ceiling], ["1", "1.5", "2", "3", "5", f"{ceiling} or more"])
    axes.set_xticks([0.5, 1, 2, 5, 10, 20], ["0.5", "1", "2", "5", "10", "20"])
    axes.minorticks_off()
    axes.set(xlabel="search and Coq (s)", ylabel="bound over a known error")
    axes.legend()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "certify"}):
        figure.savefig(file, metadata={"Date": None})
