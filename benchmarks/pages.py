"""Markdown tables, and the marked sections of the docs that hold them."""

import platform
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from certify.files import read_text, write_atomically
from certify.run.settings import processes

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGE = DOCS / "benchmarks.md"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["--:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))


def replace_section(page: Path, name: str, text: str) -> None:
    start, end = f"<!-- {name} -->\n", f"<!-- end {name} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(start)
    write_atomically(page, f"{before}{start}{text}\n{rest[rest.index(end) :]}")


def machine(*words: str) -> str:
    model = re.search(r"model name\s*:\s*(.*)", read_text(Path("/proc/cpuinfo")) or "")
    coq = subprocess.check_output(["coqc", "-print-version"], text=True).split()[0]
    return (
        f"Measured by `make bench PARTS={shlex.quote(' '.join(words))}` on {processes(None)} cores "
        f"({model[1] if model else platform.machine()}), "
        f"with Python {platform.python_version()} and Coq {coq}."
    )
