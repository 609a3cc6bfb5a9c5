"""Compile files side by side, each after those that it loads."""

import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from graphlib import CycleError, TopologicalSorter

from certify.errors import Rejected
from certify.replay.coqc import Compiler

_PART = re.compile(r"Certificates\.(\w+)\.(\w+)")


def compile_all(
    compiler: Compiler, module: str, files: Mapping[str, str], compile: Callable[[str], object]
) -> None:
    """Of the files that can start, the first is the one that the theorems' file mentions first.

    It mentions the long checks first, so that none of them is left to run alone at the end.
    """
    last = f"{module}.v"
    loads = {path: _mentioned(text, files, path) for path, text in files.items()}
    loads[last] += sorted(files.keys() - {last, *loads[last]})
    rank = {path: k for k, path in enumerate([*loads[last], last])}
    try:
        in_order(compiler, loads, rank, compile)
    except CycleError as error:
        raise Rejected(f"{error.args[1][0]} loads itself") from error


def in_order(
    compiler: Compiler,
    loads: Mapping[str, Iterable[str]],
    rank: Mapping[str, int],
    compile: Callable[[str], object],
) -> None:
    """A free core takes the file of least rank, of those that wait for no other."""
    order = TopologicalSorter(loads)
    order.prepare()
    ready: list[str] = []
    running: dict[Future[object], str] = {}
    with compiler.threads() as pool:
        while order.is_active():
            ready = sorted([*ready, *order.get_ready()], key=rank.__getitem__)
            while ready and len(running) < compiler.jobs:
                running[pool.submit(compile, ready[0])] = ready[0]
                del ready[0]
            for task in wait(running, return_when=FIRST_COMPLETED).done:
                task.result()
                order.done(running.pop(task))


def _mentioned(text: str, files: Mapping[str, str], but: str) -> list[str]:
    paths = (f"{module}/{part}.v" for module, part in dict.fromkeys(_PART.findall(text)))
    return [path for path in paths if path in files and path != but]
