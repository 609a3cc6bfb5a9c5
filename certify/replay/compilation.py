"""Have Coq accept proofs: one alone, or many small ones in one process."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

from certify.emit.blocks import bounded_files
from certify.errors import Rejected, ToolError
from certify.replay.audit import Expected, audit_checker, audit_proof
from certify.replay.library import CoqLibrary, closure, digest, fingerprint, load_path, required_by
from certify.replay.schedule import compile_all
from certify.replay.workspace import Workspace, workspace
from certify.resources import render


@dataclass(frozen=True)
class Compilation:
    """A proof's files, by their path in proofs/, and the theorems that they must prove.

    `rests_on` is given for files that are exactly what certify writes, and spares their audit.
    `begun` is the files' head start, if they have had one.
    """

    library: CoqLibrary
    module: str
    files: Mapping[str, str]
    implied: Expected
    rests_on: Mapping[str, Sequence[str]] | None = None
    begun: Workspace | None = None

    @cached_property
    def key(self) -> str:
        """Under which the cache records that Coq has accepted it."""
        tables = self.files, self.implied.theorems
        texts = (text for table in tables for item in table.items() for text in item)
        checker, count = fingerprint(self.library.checker), str(len(self.files))
        return digest("audited", checker, self.implied.opening, count, *texts)

    @cached_property
    def modules(self) -> list[str]:
        return required_by(self.files.values())

    def with_used_theorems(self) -> "Compilation":
        """An earlier release's checker may lack those that the files do not name."""
        if self.rests_on is None:
            return self
        used = {
            module: named
            for module, names in self.rests_on.items()
            if (named := [x for x in names if any(x in text for text in self.files.values())])
        }
        return replace(self, rests_on=used)

    def is_accepted(self) -> bool:
        return self.library.recall(self.key)

    def run(self) -> None:
        """Raises Rejected if the proof is at fault, and ToolError if Coq fails."""
        library, module, files = self.library, self.module, self.files
        library.build(self.modules)
        place = nullcontext(self.begun) if self.begun else workspace(library, files, self.modules)
        with place as work:
            work.end_head_start()
            with _auditing(library, self.rests_on or {}):
                compile_all(library.compiler, module, files, work.compile)
            if self.rests_on is None:
                audit_proof(library, work.place, work.flags, module, files, self.implied)
        if bounded_files(files):
            library.remember(_text_key(library, files))
        library.remember(self.key)


def head_start(
    library: CoqLibrary, files: Mapping[str, str], force: bool, stack: ExitStack
) -> Workspace | None:
    """Begin a long proof until the stack closes, unless its verdict is likely to be cached."""
    if library.compiler.jobs == 1 or not bounded_files(files):
        return None
    if not force and library.recall(_text_key(library, files)):
        return None
    work = stack.enter_context(workspace(library, files, required_by(files.values())))
    stack.enter_context(work.head_start())
    return work


def _text_key(library: CoqLibrary, files: Mapping[str, str]) -> str:
    """Records only that these files were once accepted, for whatever statement."""
    return digest("seen", fingerprint(library.checker), fingerprint(files))


def run_together(proofs: Sequence[Compilation]) -> dict[int, float]:
    """Load the libraries once for the proofs that need the same. Those that are accepted so are
    returned by their position, with their share of the seconds. The rest must be run alone.

    Only files that certify itself would write are run so. Coq takes each one back before it reads
    the next, so none can lean on another.
    """
    alike: defaultdict[tuple[CoqLibrary, frozenset[str]], list[int]] = defaultdict(list)
    for k, proof in enumerate(proofs):
        if proof.rests_on is not None and len(proof.files) == 1:
            loaded = closure(proof.modules, proof.library.checker)
            alike[proof.library, frozenset(loaded)].append(k)
    accepted: dict[int, float] = {}
    for (library, _), places in alike.items():
        start = time.monotonic()
        if len(places) > 1 and _accepts_all(library, [proofs[k] for k in places]):
            accepted |= dict.fromkeys(places, (time.monotonic() - start) / len(places))
    return accepted


def _accepts_all(library: CoqLibrary, proofs: Sequence[Compilation]) -> bool:
    # Proofs of different folders may have one name.
    files = {f"Proof{k}.v": proof.files[f"{proof.module}.v"] for k, proof in enumerate(proofs)}
    theorems: dict[str, Sequence[str]] = {}
    for module, names in (item for proof in proofs for item in (proof.rests_on or {}).items()):
        theorems[module] = list(dict.fromkeys([*theorems.get(module, ()), *names]))
    modules = proofs[0].modules
    try:
        flags = load_path(library.build(modules))
        library.notify(f"replaying {len(proofs)} proofs in Coq")
        files["All.v"] = render("together.v.j2", modules=modules, files=files)
        with workspace(library, files, modules) as work, _auditing(library, theorems):
            library.compiler.compile(work.place / "proofs", "All.v", flags)
        for proof in proofs:
            library.remember(proof.key)
    except (Rejected, ToolError):
        return False
    return True


@contextmanager
def _auditing(library: CoqLibrary, theorems: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """Audit these theorems of the checker meanwhile."""
    with library.compiler.threads() as pool:
        audit = pool.submit(audit_checker, library, theorems)
        yield
        audit.result()
