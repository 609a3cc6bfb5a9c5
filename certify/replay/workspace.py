"""The scratch folder in which Coq compiles a proof.

Coq can begin a long one there, on a core that would be idle while Python reads its certificate.
"""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from certify.emit.blocks import bounded_files
from certify.replay.library import CoqLibrary, load_path


@dataclass(frozen=True)
class Workspace:
    """A scratch folder that holds a proof's files, and the compilations that were `begun` there."""

    library: CoqLibrary
    files: Mapping[str, str]
    modules: Sequence[str]  # of the checker, which the files load
    place: Path
    begun: dict[str, Future[None]]

    @cached_property
    def flags(self) -> list[str]:
        return [*load_path(self.library.build(self.modules)), "-Q", "proofs", "Certificates"]

    def compile(self, path: str) -> None:
        """A file that failed when it was begun may only have come before one that it loads."""
        task = self.begun.get(path)
        if task is None or task.cancel() or task.exception():
            self._compile(path)

    def _compile(self, path: str) -> None:
        size = 0 if bounded_files([path]) else sum(map(len, self.files.values()))
        self.library.compiler.compile(self.place, f"proofs/{path}", self.flags, size)

    @contextmanager
    def head_start(self) -> Iterator[None]:
        """Meanwhile, compile the files of bounded size in turn. Leaving waits for one at most."""
        pool = ThreadPoolExecutor(1)
        try:
            self.begun.update({x: pool.submit(self._compile, x) for x in bounded_files(self.files)})
            yield
        finally:
            pool.shutdown(cancel_futures=True)

    def end_head_start(self) -> None:
        for task in reversed(self.begun.values()):
            task.cancel()


@contextmanager
def workspace(
    library: CoqLibrary, files: Mapping[str, str], modules: Sequence[str]
) -> Iterator[Workspace]:
    with library.scratch() as place:
        for path, text in files.items():
            (place / "proofs" / path).parent.mkdir(parents=True, exist_ok=True)
            (place / "proofs" / path).write_text(text, encoding="utf-8")
        yield Workspace(library, files, modules, place, {})
