"""Find coqc, and run it so that it outlives neither its time limit nor this process."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from certify.errors import Rejected, ToolError

INSTALL = "sudo apt-get install coq libcoq-flocq libcoq-interval libcoq-bignums"
TIME_LIMIT = 3600.0

# The compiler's commands, by preference. From version 9 Coq is called Rocq, and may have no coqc.
_COMMANDS = (("coqc",), ("rocq", "compile"))

# The compiled file by which each library that coq/ uses is recognised.
LIBRARIES = {"Flocq": "Core/Core.vo", "Bignums": "BigZ/BigZ.vo", "Interval": "Tactic.vo"}

# Merely touching the 256 MB heap that coqc starts with takes a fifth of the time of a small proof.
_SMALL_FILE = 100_000
_SMALL_HEAP = {"OCAMLRUNPARAM": "s=4M,o=400,a=2,i=16M"}
# A slice of a long statement keeps nearly all that it allocates, so collecting is wasted there.
_SLICE_HEAP = {"OCAMLRUNPARAM": "s=4M,o=1500,a=2,i=16M"}
# On Linux, large pages spare most of the faults that the rest of the heap costs.
_LARGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}

# The shell's input is a pipe from this process. It closes even if this process is killed outright,
# and the shell then ends its own process group, coqc included.
_SUPERVISOR = """
exec 3<&0
"$@" </dev/null 3<&- & child=$!
{ read -r _ <&3; kill -KILL 0; } >/dev/null 2>&1 & watcher=$!
wait $child; status=$?
kill $watcher; wait $watcher 2>/dev/null
exit $status
"""


@dataclass(frozen=True)
class Coq:
    command: tuple[str, ...]
    version: str
    root: Path

    def library(self, name: str) -> Path | None:
        variables = ["COQPATH"] if self.version.startswith("8.") else ["ROCQPATH", "COQPATH"]
        path = next((os.environ[x] for x in variables if x in os.environ), "")
        folders = [*path.split(os.pathsep), f"{self.root}/user-contrib"]
        files = (Path(folder, name, LIBRARIES[name]) for folder in folders if folder)
        return next((file for file in files if file.is_file()), None)

    def identity(self) -> str:
        """Changes when Coq or a library is replaced, since compiled files then no longer load."""
        files = [Path(self.command[0]), *filter(None, map(self.library, LIBRARIES))]
        return repr([self.version, *((f.stat().st_size, f.stat().st_mtime_ns) for f in files)])


def require_coq() -> Coq:
    for name, *arguments in _COMMANDS:
        if program := shutil.which(name):
            return _ask((os.path.abspath(program), *arguments))
    missing = "neither coqc nor rocq is on the PATH"
    raise ToolError(f"Coq is not installed: {missing}. Install it:\n  {INSTALL}")


def _ask(command: tuple[str, ...]) -> Coq:
    program = command[0]
    try:
        answers = [
            subprocess.run([*command, flag], capture_output=True, text=True, timeout=60, check=True)
            for flag in ("-print-version", "-where")
        ]
        version, root = answers[0].stdout.split()[0], answers[1].stdout.strip()
    except (OSError, subprocess.SubprocessError, IndexError) as error:
        raise ToolError(f"{program} does not run ({error}). Reinstall it:\n  {INSTALL}") from error
    return Coq(command, version, Path(root))


class Compiler:
    """Runs at most `jobs` copies of coqc at once, each for at most `timeout` seconds."""

    def __init__(self, coq: Coq, jobs: int = 1, timeout: float | None = None) -> None:
        self.coq, self.jobs, self.timeout = coq, jobs, timeout or TIME_LIMIT
        self._slots = threading.Semaphore(jobs)
        self._running: set[subprocess.Popen[bytes]] = set()
        self._guard = threading.Lock()
        self.stopped = False

    @contextmanager
    def threads(self) -> Iterator[ThreadPoolExecutor]:
        """Threads to compile in. An interruption stops every coqc rather than wait for them."""
        pool = ThreadPoolExecutor(self.jobs)
        try:
            yield pool
        except (KeyboardInterrupt, SystemExit, GeneratorExit):
            self.stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def stop(self) -> None:
        with self._guard:
            self.stopped = True
            for process in self._running:
                _kill(process)

    def compile(
        self, folder: Path, file: str, flags: Sequence[str], size: int | None = None
    ) -> str:
        """What coqc prints. Raises Rejected if it refuses the file, and ToolError if it fails.

        `size` is that of the whole proof, if the file is a part of one and may load the rest.
        It is 0 for a part that needs the same memory however large the proof is.
        """
        command = [*self.coq.command, "-q", "-noglob", *flags, file]
        small = ((folder / file).stat().st_size if size is None else size) < _SMALL_FILE
        heap = _SLICE_HEAP if size == 0 else _SMALL_HEAP if small else {}
        with self._slots, tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            with self._guard:
                if self.stopped:
                    raise ToolError("the replay was stopped")
                process = subprocess.Popen(
                    ["/bin/sh", "-c", _SUPERVISOR, "sh", *command],
                    cwd=folder,
                    env={**heap, **_LARGE_PAGES, **os.environ},
                    stdin=subprocess.PIPE,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
                self._running.add(process)
            status = self._wait(process, file)
            out.seek(0)
            err.seek(0)
            printed, complaint = (stream.read().decode(errors="replace") for stream in (out, err))
        if status:
            raise _failure(file, status, complaint)
        return printed

    def _wait(self, process: "subprocess.Popen[bytes]", file: str) -> int:
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            message = f"coqc did not finish {file} within {self.timeout:g} s, and was stopped"
            raise ToolError(message) from None
        finally:
            with self._guard:
                self._running.remove(process)
            _kill(process)
            process.communicate()


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def _failure(file: str, status: int, complaint: str) -> Exception:
    """Tell a verdict on the file from a failure of Coq or of the machine."""
    error = complaint[max(0, complaint.rfind('File "')) :].strip()
    error = error if len(error) <= 1000 else f"{error[:600]}\n...\n{error[-400:]}"
    if status == 1 and not any(fault in complaint for fault in ("System error", "Out of memory")):
        return Rejected(f"{file} does not compile:\n{error}")
    number = -status if status < 0 else status - 128
    if number in signal.valid_signals() and "Error" not in error:
        hint = " (out of memory?)" if number == signal.SIGKILL else ""
        return ToolError(f"coqc died on {file}: {signal.strsignal(number)}{hint}")
    return ToolError(f"coqc failed on {file}, with exit status {status}:\n{error}".rstrip(":\n"))
