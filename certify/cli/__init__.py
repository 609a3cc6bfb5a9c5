"""The `certify` command: run a subcommand, and turn any failure into a message and a status."""

import argparse
import gc
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from certify import __version__

# Each is a module of certify.cli, with `add_arguments(parser)` and `run(arguments)`.
COMMANDS = {
    "prove": "bound a program's error, or prove an inequality",
    "check": "replay a certificate folder, or one proof in it, in Coq",
    "minimize": "enclose the minimum of a function",
    "explain": "show which operations a program's error comes from",
    "tune": "find the narrowest format that meets a bound",
    "doctor": "show what is installed, what is missing, and how to install it",
}

_STATUSES = (
    "exit status: 0 all proved; 1 something refuted or unknown; 2 bad input or usage; "
    "3 a missing tool or an internal failure"
)
# Long enough for a finaliser to end.
_FINALISER_SECONDS = 0.02
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")


def main() -> int:
    # Threads only slow matrices this small, and would make their last bits depend on the machine.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)
    sys.unraisablehook = _interrupt_again
    # Graphs and trees are many objects and little garbage, so collecting often is wasted, and so
    # is collecting on the way out.
    gc.set_threshold(200_000)
    # glibc keeps as much freed memory as the largest block that it has seen freed. Otherwise each
    # round of a search would hand its arrays back to the kernel, and fault them in again.
    bytes(16 << 20)
    try:
        return run(sys.argv[1:])
    finally:
        gc.freeze()


def run(words: Sequence[str]) -> int:
    """The exit status of a command line."""
    try:
        arguments = _parse(list(words))
        status: int = import_module(f"certify.cli.{arguments.command}").run(arguments)
        print(end="", flush=True)
    except KeyboardInterrupt as interrupt:
        return _fail("interrupted", 128 + next(iter(interrupt.args), signal.SIGINT))
    except BrokenPipeError:
        _discard_output()
        return 128 + signal.SIGPIPE
    except Exception as error:
        if os.environ.get("CERTIFY_DEBUG"):
            raise
        from certify.errors import InputError
        from certify.report.results import BAD_INPUT, FAILED, explained

        status = BAD_INPUT if isinstance(error, InputError) else FAILED
        return _fail(f"error: {explained(error)}", status)
    return status


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "certify",
        description="Certified roundoff bounds and nonlinear inequalities, with proofs in Coq.",
        epilog=_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"certify {__version__}")
    choices = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        choices.add_parser(name, help=summary)
    if not words or words[0] not in COMMANDS:
        return parser.parse_args(words or ["--help"])
    name = words[0]
    command = argparse.ArgumentParser(
        f"certify {name}", description=COMMANDS[name], epilog=_STATUSES
    )
    command.set_defaults(command=name)
    import_module(f"certify.cli.{name}").add_arguments(command)
    return command.parse_intermixed_args(_join_negative_values(words[1:]))


def _join_negative_values(words: list[str]) -> list[str]:
    """argparse would take the value in `--bound -1e-3` or `--cflags -I.` for an option."""
    joined: list[str] = []
    for word in words:
        last = joined[-1] if joined else ""
        if last == "--cflags" or (re.fullmatch(r"--[a-z-]+", last) and re.match(r"-[.\d]", word)):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


class _Interrupt(KeyboardInterrupt):
    """A plain one that strikes inside `exec` overrides the exit status, even if caught."""


def _interrupt(number: int, frame: object) -> None:
    raise _Interrupt(number)


def _interrupt_again(dropped: "sys.UnraisableHookArgs") -> None:
    """Python drops an interruption that strikes in a finaliser, so its signal is sent once more."""
    if not isinstance(dropped.exc_value, _Interrupt):
        sys.__unraisablehook__(dropped)
        return
    from threading import Timer

    Timer(_FINALISER_SECONDS, os.kill, (os.getpid(), *dropped.exc_value.args)).start()


def _fail(message: str, status: int) -> int:
    with suppress(OSError):
        print(f"certify: {message}", file=sys.stderr)
    try:
        print(end="", flush=True)
    except OSError:
        _discard_output()
    return status


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain if that failed again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
