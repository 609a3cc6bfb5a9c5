"""The checker's Coq library, compiled on demand and cached file by file.

An entry's key covers the Coq installation, the file's text and its compiled dependencies. An entry
is used only if it matches its checksum, so a damaged one is compiled again.
"""

import hashlib
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from certify.errors import Rejected, ToolError
from certify.files import read_text, write_atomically, writing
from certify.proof.coqc import INSTALL, LIBRARIES, Compiler
from certify.resources import resource

_REQUIRE = re.compile(r"\bFrom\s+(\w+)\s+Require\s+(?:Import\s|Export\s)?([\w\s.]*?)\.(?:\s|$)")


@cache
def sources() -> Mapping[str, str]:
    """The text of each module of coq/."""
    files = sorted(resource("coq").glob("*.v"))
    return {file.stem: file.read_text(encoding="utf-8") for file in files}


def required(text: str) -> list[str]:
    """The modules of the checker that a Coq file loads directly."""
    lines = _REQUIRE.findall(text)
    return [name for root, names in lines if root == "Certify" for name in names.split()]


def closure(modules: Iterable[str]) -> list[str]:
    """The modules and all that they load, each after its dependencies."""
    order: dict[str, None] = {}

    def visit(name: str) -> None:
        if name not in sources():
            raise Rejected(f"the checker has no module {name}")
        if name not in order:
            for dependency in required(sources()[name]):
                visit(dependency)
            order[name] = None

    for name in modules:
        visit(name)
    return list(order)


def cache_folder() -> Path:
    if chosen := os.environ.get("CERTIFY_CACHE"):
        return Path(chosen).absolute()
    from platformdirs import user_cache_path

    return user_cache_path("certify")


def digest(*parts: str) -> str:
    return hashlib.sha256("".join(f"{len(part)}:{part}" for part in parts).encode()).hexdigest()


@dataclass(frozen=True)
class Compiled:
    """One module: the folder that holds its .vo file, and that file's checksum."""

    folder: Path
    checksum: str


def load_path(modules: Iterable[Compiled]) -> list[str]:
    return [word for module in modules for word in ("-Q", str(module.folder), "Certify")]


def silently(activity: str) -> None:
    """Tell nobody of slow work."""


class Library:
    def __init__(self, compiler: Compiler, notify: Callable[[str], None] = silently) -> None:
        self.compiler, self.notify = compiler, notify
        self.folder = cache_folder() / f"coq-{digest(compiler.coq.identity())[:16]}"
        self._ready: dict[str, Compiled] = {}
        self._building = threading.Lock()

    def build(self, modules: Iterable[str]) -> list[Compiled]:
        """The modules and their dependencies, compiled."""
        names = closure(modules)
        if all(name in self._ready for name in names):
            return [self._ready[name] for name in names]
        with self._building, self.compiler.threads() as pool:
            # Tasks start in order, so none waits for one that has no thread yet.
            tasks: dict[str, Future[Compiled]] = {}
            for name in names:
                tasks[name] = pool.submit(self._module, name, tasks)
            return [task.result() for task in tasks.values()]

    def recall(self, key: str) -> bool:
        """Whether `remember` has recorded that the work with this key succeeded."""
        return read_text(self.folder / "done" / key) == key

    def remember(self, key: str) -> None:
        write_atomically(self.folder / "done" / key, key)

    @contextmanager
    def lock(self, key: str) -> Iterator[None]:
        """Lets one process do a piece of work while the others wait for its result."""
        from filelock import FileLock, Timeout

        with writing(self.folder):
            (self.folder / "locks").mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / "locks" / key)
            while not lock.is_locked:
                try:
                    lock.acquire(timeout=0.2)
                except Timeout:
                    if self.compiler.stopped:
                        raise ToolError("the replay was stopped") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with writing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory("-certify") as name:
            yield Path(name)

    def _module(self, name: str, tasks: Mapping[str, Future[Compiled]]) -> Compiled:
        if name not in self._ready:
            needed = [tasks[dependency].result() for dependency in closure([name])[:-1]]
            key = digest(sources()[name], *(module.checksum for module in needed))
            entry = self.folder / f"{name}-{key[:24]}"
            compiled = _intact(entry, name)
            if compiled is None:
                with self.lock(entry.name):
                    compiled = _intact(entry, name) or self._compile(name, needed, entry)
            self._ready[name] = compiled
        return self._ready[name]

    def _compile(self, name: str, needed: list[Compiled], entry: Path) -> Compiled:
        for root, _ in _REQUIRE.findall(sources()[name]):
            if root in LIBRARIES and self.compiler.coq.library(root) is None:
                raise ToolError(f"Coq's library {root} is missing. Install it:\n  {INSTALL}")
        again = "again, as its cached copy is damaged" if entry.exists() else "once"
        self.notify(f"compiling the checker's {name}.v ({again})")
        with self.scratch() as work:
            (work / f"{name}.v").write_text(sources()[name], encoding="utf-8")
            try:
                self.compiler.compile(work, f"{name}.v", [*load_path(needed), "-Q", ".", "Certify"])
            except Rejected as error:
                version = self.compiler.coq.version
                raise ToolError(f"with Coq {version}, the checker's {error}") from error
            checksum = hashlib.sha256((work / f"{name}.vo").read_bytes()).hexdigest()
            with writing(self.folder):
                if entry.is_file():
                    entry.unlink()
                entry.mkdir(exist_ok=True)
                shutil.copyfile(work / f"{name}.vo", entry / f"{name}.vo")
        write_atomically(entry / "sha256", checksum)
        return Compiled(entry, checksum)


def _intact(entry: Path, name: str) -> Compiled | None:
    try:
        checksum = hashlib.sha256((entry / f"{name}.vo").read_bytes()).hexdigest()
    except OSError:
        return None
    return Compiled(entry, checksum) if read_text(entry / "sha256") == checksum else None
