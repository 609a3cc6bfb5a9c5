"""Run commands as a user would, and measure their time and memory."""

import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

CORPUS = Path(__file__).resolve().parent / "corpus"
# Seconds between two looks at the memory. A heap grows for far longer than this.
_SAMPLING = 0.25


@dataclass(frozen=True)
class Run:
    """`seconds` is wall time, and `megabytes` the peak of the largest process."""

    status: int
    output: str
    errors: str
    seconds: float
    megabytes: float
    cpu_seconds: float

    @property
    def objects(self) -> list[dict[str, Any]]:
        if not self.output:
            raise RuntimeError(f"certify exited with status {self.status}: {self.errors}")
        return [json.loads(line) for line in self.output.splitlines()]


@dataclass(frozen=True)
class Replay:
    seconds: float
    megabytes: float
    kilobytes: float
    whole: Run


def measure(*command: object, limit: float = 3600) -> Run:
    words = list(map(str, command))
    print(f"{' '.join(Path(word).name for word in words):.100}", file=sys.stderr)
    with TemporaryFile("w+") as output, TemporaryFile("w+") as errors:
        start = time.monotonic()
        process = subprocess.Popen(words, stdout=output, stderr=errors)

        def stop() -> None:
            with suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)

        timer = threading.Timer(limit, stop)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        seconds, process.returncode = time.monotonic() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        used = usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime
        return Run(process.returncode, output.read(), errors.read(), seconds, *used)


@contextmanager
def memory_in_all() -> Iterator[list[float]]:
    """Samples of the megabytes that all the processes below this one hold together."""
    import psutil

    samples, ended = [0.0], threading.Event()

    def watch() -> None:
        while not ended.wait(_SAMPLING):
            with suppress(psutil.Error):
                below = psutil.Process().children(recursive=True)
                samples.append(sum(each.memory_info().rss for each in below) / 2**20)

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield samples
        finally:
            ended.set()
        watching.result()


def certify(*arguments: object) -> Run:
    return measure(sys.executable, "-m", "certify", *arguments, "--json")


def check_afresh(path: Path, jobs: int) -> Run:
    """The checker's one-time build and audit are not counted."""
    command = ["check", path, "--force", "--jobs", jobs]
    before = _cached()
    run = certify(*command)
    modules, records = (new - old for new, old in zip(_cached(), before, strict=True))
    # Each verdict leaves a record, and a long program's text another. Any more are an audit's.
    own = len(run.output.splitlines()) + (path.is_file() and path.with_suffix("").is_dir())
    return certify(*command) if modules or len(records) > own else run


def replay(result: dict[str, Any], jobs: int = 1) -> Replay:
    """Compile the proof of a result afresh."""
    proof = Path(result["proof"])
    run = check_afresh(proof, jobs)
    [verdict] = run.objects
    if verdict["status"] != "checked":
        raise RuntimeError(f"Coq does not accept {proof.name}: {verdict['message']}")
    files = [proof, *proof.parent.glob(f"{proof.stem}/*.v")]
    kilobytes = sum(f.stat().st_size for f in files) / 1000
    return Replay(verdict["seconds"], run.megabytes, kilobytes, run)


def reference(corpus: str, only: Sequence[str]) -> list[dict[str, str]]:
    with (CORPUS / corpus / "reference.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [row for row in rows if row["name"] in only or not only]


def _cached() -> tuple[set[Path], set[Path]]:
    """The compiled modules, and the records of verdicts and audits."""
    from certify.replay.cache import cache_folder

    return set(cache_folder().rglob("*.vo")), set(cache_folder().glob("*/done/*"))
