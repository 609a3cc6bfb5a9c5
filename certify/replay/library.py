"""The checker's Coq library, compiled on demand and cached file by file.

An entry's key covers the Coq installation, the file's text and its compiled dependencies. An entry
is used only if it matches its checksum, so a damaged one is compiled again.
"""

import hashlib
import re
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path

from certify.errors import Rejected, ToolError
from certify.files import read_text, write_atomically, writing
from certify.replay.cache import cache_folder, mark_used, prune, size_limit
from certify.replay.coqc import INSTALL, LIBRARIES, Compiler
from certify.replay.schedule import in_order
from certify.resources import resource

_REQUIRE = re.compile(
    r"(?:\bFrom\s+([\w.]+)\s+)?\bRequire\s+(?:Import\s|Export\s)?([\w\s.']*?)\.(?:\s|$)"
)

# Loading Coq's libraries takes as long as checking this many characters of a module.
_LOADING = 8000
_FULL_STOP = re.compile(r"\.\s")

# The text of each module of a checker, by its name under Certify, such as Spec.Graph.
Checker = Mapping[str, str]


class DoesNotCompile(Rejected):
    """Coq refuses a module of a folder's own checker."""


def read_checker(place: Path) -> Checker:
    files = sorted(file.relative_to(place) for file in place.rglob("*.v"))
    texts = {".".join(file.with_suffix("").parts): read_text(place / file) for file in files}
    return {name: text for name, text in texts.items() if text is not None and name[0] != "."}


@cache
def sources() -> Checker:
    """The installed checker, coq/."""
    return read_checker(resource("coq"))


def file_of(module: str, suffix: str = ".v") -> str:
    return module.replace(".", "/") + suffix


def fingerprint(checker: Checker) -> str:
    return digest(*(text for item in sorted(checker.items()) for text in item))


def required(text: str) -> list[str]:
    """The modules of the checker that a Coq file loads directly, as it names them."""
    # Most of a long proof comes after its last Require.
    last = _FULL_STOP.search(text, max(0, text.rfind("Require")))
    lines = _REQUIRE.findall(text, 0, last.end() if last else len(text))
    paths = (f"{root}.{name}".lstrip(".") for root, names in lines for name in names.split())
    return [path.removeprefix("Certify.") for path in paths if path.startswith("Certify.")]


def resolved(name: str, checker: Checker) -> str:
    """The module's whole name. As in Coq, folders may be left out where that is not ambiguous."""
    return _resolved(name, _shared(frozenset(checker)))


@cache
def _resolved(name: str, modules: frozenset[str]) -> str:
    found = [name] if name in modules else [x for x in modules if x.endswith(f".{name}")]
    if len(found) != 1:
        raise Rejected(f"the checker has {'more than one' if found else 'no'} module {name}")
    return found[0]


def closure(modules: Iterable[str], copy: Checker | None = None) -> list[str]:
    """The modules and all that they load, each after its dependencies."""
    checker = copy or sources()
    order: dict[str, None] = {}
    # Comparing two such sets would cost more than the look-up that it serves.
    names = _shared(frozenset(checker))

    def visit(name: str, above: tuple[str, ...]) -> None:
        if name in above:
            raise Rejected(f"the checker's module {name} loads itself")
        if name not in order:
            for dependency in _dependencies(checker[name]):
                visit(_resolved(dependency, names), (*above, name))
            order[name] = None

    for name in modules:
        visit(_resolved(name, names), ())
    return list(order)


_dependencies = cache(required)


@cache
def _shared(names: frozenset[str]) -> frozenset[str]:
    return names


def required_by(texts: Iterable[str]) -> list[str]:
    return [name for text in texts for name in required(text)]


def needed_by(texts: Iterable[str]) -> Checker:
    """The part of the installed checker that these Coq files load."""
    return {name: sources()[name] for name in closure(required_by(texts))}


def is_installed(copy: Checker) -> bool:
    """Whether a folder's copy is a part of the installed checker."""
    return copy.items() <= sources().items()


def module_digests(checker: Checker) -> set[str]:
    return {digest(name, text)[:32] for name, text in checker.items()}


@cache
def released() -> frozenset[str]:
    """The digests of the modules of every release."""
    lines = (Path(__file__).parent / "releases" / "released.txt").read_text().splitlines()
    return frozenset(word for line in lines for word in line.partition("#")[0].split())


def digest(*parts: str) -> str:
    return hashlib.sha256("".join(f"{len(part)}:{part}" for part in parts).encode()).hexdigest()


@dataclass(frozen=True)
class Compiled:
    """One module: the folder that stands for Certify, and the checksum of its .vo file there."""

    folder: Path
    checksum: str


def load_path(modules: Iterable[Compiled]) -> list[str]:
    return [word for module in modules for word in ("-Q", str(module.folder), "Certify")]


def silently(activity: str) -> None:
    """Tell nobody of slow work."""


class CoqLibrary:
    """The installed checker, unless it is given another."""

    def __init__(
        self,
        compiler: Compiler,
        notify: Callable[[str], None] = silently,
        checker: Checker | None = None,
    ) -> None:
        self.compiler, self.notify, self.checker = compiler, notify, checker or sources()
        self._others: dict[str, CoqLibrary] = {}
        self.folder = cache_folder() / f"coq-{digest(compiler.coq.identity())[:16]}"
        self._ready: dict[str, Compiled] = {}
        self._building = threading.Lock()
        self._limit, self._pruned = size_limit(), False

    def of(self, checker: Checker) -> "CoqLibrary":
        """The library of a folder's own copy. Modules that are the same share their entries."""
        other = CoqLibrary(self.compiler, self.notify, checker)
        return self._others.setdefault(fingerprint(checker), other)

    def build(self, modules: Iterable[str]) -> list[Compiled]:
        """The modules and their dependencies, compiled."""
        names = closure(modules, self.checker)
        if not all(name in self._ready for name in names):
            with self._building:
                self._build({name: closure([name], self.checker)[:-1] for name in names})
        return [self._ready[name] for name in names]

    def _build(self, needs: Mapping[str, Sequence[str]]) -> None:
        """A free core takes the module that the longest chain of work is waiting for."""
        chain: dict[str, int] = {}
        for name in reversed(list(needs)):
            later = (length for other, length in chain.items() if name in needs[other])
            chain[name] = _LOADING + len(self.checker[name]) + max(later, default=0)
        rank, started = {name: -length for name, length in chain.items()}, count(1)

        def compile(name: str) -> None:
            self._module(name, needs[name], f"{next(started)} of {len(needs)}")

        in_order(self.compiler, needs, rank, compile)

    def recall(self, key: str) -> bool:
        """Whether `remember` has recorded that the work with this key succeeded."""
        mark_used(self.folder / "done" / key)
        return read_text(self.folder / "done" / key) == key

    def remember(self, key: str) -> None:
        write_atomically(self.folder / "done" / key, key)
        if not self._pruned:
            self._pruned = True
            prune(self.folder.parent, self._limit)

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

    def _module(self, name: str, needs: Sequence[str], place: str) -> None:
        if name in self._ready:
            return
        needed = [self._ready[module] for module in needs]
        key = digest(self.checker[name], *(module.checksum for module in needed))
        entry = self.folder / f"{name}-{key[:24]}"
        mark_used(entry)
        compiled = _intact(entry, name)
        if compiled is None:
            with self.lock(entry.name):
                compiled = _intact(entry, name) or self._compile(name, needed, entry, place)
        self._ready[name] = compiled

    def _compile(self, name: str, needed: list[Compiled], entry: Path, place: str) -> Compiled:
        for root, _ in _REQUIRE.findall(self.checker[name]):
            if root in LIBRARIES and self.compiler.coq.library(root) is None:
                raise ToolError(f"Coq's library {root} is missing. Install it:\n  {INSTALL}")
        file, compiled = file_of(name), file_of(name, ".vo")
        again = "again, as its cached copy is damaged" if entry.exists() else "once"
        self.notify(f"compiling the checker ({again}): file {place}, {file}")
        with self.scratch() as work:
            (work / file).parent.mkdir(parents=True, exist_ok=True)
            (work / file).write_text(self.checker[name], encoding="utf-8")
            try:
                self.compiler.compile(work, file, [*load_path(needed), "-Q", ".", "Certify"])
            except Rejected as error:
                if self.checker is not sources():
                    raise DoesNotCompile(f"checker/{error}") from error
                version = self.compiler.coq.version
                raise ToolError(f"with Coq {version}, the checker's {error}") from error
            checksum = hashlib.sha256((work / compiled).read_bytes()).hexdigest()
            with writing(self.folder):
                if entry.is_file():
                    entry.unlink()
                (entry / compiled).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(work / compiled, entry / compiled)
        write_atomically(entry / "sha256", checksum)
        return Compiled(entry, checksum)


def _intact(entry: Path, name: str) -> Compiled | None:
    try:
        checksum = hashlib.sha256((entry / file_of(name, ".vo")).read_bytes()).hexdigest()
    except OSError:
        return None
    return Compiled(entry, checksum) if read_text(entry / "sha256") == checksum else None
