"""Choosing the command, and turning each way that it can end into a message and an exit code."""

import io
import os
import signal
import sys
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from hybraid.cli._arguments import make_parser


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds as Ctrl-C does."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` gives, by default the process's own, and return its exit code."""
    _plug_closed_streams()
    try:
        return _execute(sys.argv[1:] if argv is None else argv)
    finally:
        _drop_unwritable_output()


def _plug_closed_streams() -> None:
    """Else the next file to be opened takes a closed stream's number, and gets its text."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None or getattr(sys, name).closed:
            setattr(sys, name, io.StringIO())


def _drop_unwritable_output() -> None:
    """Else Python tries to write it again as it exits, complains, and changes the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def _execute(words: Sequence[str]) -> int:
    parser = make_parser()
    if not words:
        parser.print_help(sys.stderr)
        return 2
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a title may not fit the terminal's encoding
    try:
        with _terminating_gently(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            code: int = import_module(f"hybraid.cli._{arguments.command}").execute(arguments)
            sys.stdout.flush()
            return code
    except KeyboardInterrupt as stop:
        _complain(f"interrupted{_how_to_resume(arguments)}")
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except (ValueError, TypeError) as error:
        _complain(f"error: {error}")
        return 2
    except ArithmeticError as error:  # a result has failed its own check
        _complain(f"error: {error}")
        return 1
    except BrokenPipeError:  # the reader has left, as `head` does
        return 141
    except (OSError, RuntimeError, MemoryError) as error:
        reason = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            reason = f"{error.filename}: {error.strerror}"
        _complain(f"error: {reason}{_how_to_resume(arguments)}")
        return 3


def _how_to_resume(arguments: Namespace) -> str:
    if arguments.command != "run" or arguments.dry_run:
        return ""
    if arguments.output or arguments.csv:
        return "; finished work is kept, and the same command resumes"
    return "; with -o FILE, a run can be resumed"


def _complain(message: str) -> None:
    with suppress(OSError):
        print(f"hybraid: {message}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _complain(f"warning: {message}")


@contextmanager
def _terminating_gently() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
