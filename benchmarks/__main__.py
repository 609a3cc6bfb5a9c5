"""Run some or all of the benchmarks, and put their tables in the docs."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import (
    flyspeck,
    folder,
    fpbench,
    inequalities,
    kernels,
    methods,
    roundoff,
    scaling,
    squares,
    startup,
    witnesses,
)
from benchmarks.pages import PAGE, machine, replace_section

PARTS: dict[str, Callable[[Path, Sequence[str]], str]] = {
    "roundoff": roundoff.run,
    "kernels": kernels.run,
    "inequalities": inequalities.run,
    "folder": folder.run,
    "squares": squares.run,
    "scaling": scaling.run,
    "startup": startup.run,
    "methods": methods.run,
    "witnesses": witnesses.run,
}
# Their problems are not in the repository, so they run only when named, with `--folder`.
EXTERNAL: dict[str, Callable[[Path, Sequence[str], folder.Settings], str]] = {
    "flyspeck": flyspeck.run,
    "fpbench": fpbench.run,
}


def main(words: Sequence[str] | None = None) -> None:
    arguments = _parsed(words)
    if not arguments.folder:
        for part in arguments.parts or PARTS:
            with TemporaryDirectory() as scratch:
                text = PARTS[part](Path(scratch), arguments.only)
            _publish(part, f"{text}\n\n{machine(part)}", arguments.only)
        return
    state = arguments.state or Path("build", "bench", arguments.folder.resolve().name)
    settings = folder.Settings(
        arguments.folder, arguments.timeout, not arguments.no_coq, arguments.most_leaves
    )
    if arguments.parts in ([], ["folder"]):
        print(folder.run(state, arguments.only, settings))
        return
    [part] = arguments.parts
    text = EXTERNAL[part](state, arguments.only, settings)
    _publish(part, f"{text}\n\n{machine(part, *_options(settings))}", arguments.only)


def _parsed(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    names = f"{', '.join(PARTS)}; with --folder, {' or '.join(EXTERNAL)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=names)
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="NAME", help="these problems; the docs are kept"
    )
    own = parser.add_argument_group(
        "problems of your own", "With no PART, each .ineq file gets a row, and the docs are kept."
    )
    own.add_argument("--folder", type=Path, metavar="DIR", help="the problems' files")
    needing = [
        own.add_argument("--state", type=Path, metavar="DIR", help="default: build/bench/FOLDER"),
        own.add_argument("--timeout", type=float, default=folder.Settings.timeout, metavar="S"),
        own.add_argument("--no-coq", action="store_true", help="only search"),
        own.add_argument("--most-leaves", type=int, metavar="N", help="replay no larger proof"),
    ]
    arguments = parser.parse_args(words)
    parts = set(arguments.parts)
    if unknown := parts - PARTS.keys() - EXTERNAL.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    if not arguments.folder:
        given = [x.option_strings[0] for x in needing if getattr(arguments, x.dest) != x.default]
        if lacking := [*parts & EXTERNAL.keys(), *given]:
            parser.error(f"{lacking[0]} needs --folder")
    elif len(arguments.parts) > 1 or parts - {"folder", *EXTERNAL}:
        parser.error(f"--folder goes with one part: {' or '.join(EXTERNAL)}")
    return arguments


def _options(settings: folder.Settings) -> list[str]:
    """Those that repeat the measurement."""
    return [
        f"--folder DIR --timeout {settings.timeout:g}",
        *["--no-coq"] * (not settings.coq),
        *[f"--most-leaves {settings.most_leaves}"] * (settings.most_leaves is not None),
    ]


def _publish(part: str, text: str, only: Sequence[str]) -> None:
    print(text, end="\n\n", flush=True)
    if not only:
        replace_section(PAGE, part, text)
        print(f"Wrote docs/{PAGE.name}.", file=sys.stderr)


if __name__ == "__main__":
    main()
