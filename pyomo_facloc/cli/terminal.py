"""The terminal: results go to stdout; warnings, errors and progress go to stderr."""

import errno
import io
import json
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO

import typer

from pyomo_facloc.errors import FaclocError, FaclocWarning
from pyomo_facloc.printing import SPELL_OUT, printable, progress_log

if TYPE_CHECKING:
    from pyomo_facloc.core.incumbent import Progress

STDOUT, STDERR = 1, 2
#: The seconds between two lines of progress: on a terminal, and in a log.
TERMINAL_SECONDS, LOG_SECONDS = 1.0, 5.0


def outlive_the_terminal() -> None:
    """Let a run that is to write files go on when its terminal closes."""
    if hasattr(signal, "SIGHUP") and any(a.startswith(("--out", "--plot")) for a in sys.argv):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def spell_out_missing_characters() -> None:
    """Let help, warnings and errors print on a stream that cannot hold all their characters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


def _write(stream: TextIO, text: str) -> None:
    """Write to a stream, and go on quietly if no one reads it any more, as after `| head`."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def tell(message: str) -> None:
    """Print a message on stderr."""
    _write(sys.stderr, f"{message}\n")


def print_text(text: str) -> None:
    _write(sys.stdout, printable(text) + "\n")


def print_json(content: dict[str, Any]) -> None:
    _write(sys.stdout, json.dumps(content, allow_nan=False) + "\n")


def print_table(
    names: Sequence[str], rows: Iterable[Sequence[str]], is_numeric: Sequence[bool] = ()
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    lines = str(box.SIMPLE_HEAD)
    if printable(lines) != lines:
        lines = lines.replace(box.SIMPLE_HEAD.head_row_horizontal, "-")
    table = Table(box=box.Box(lines), show_edge=False, pad_edge=False)
    for index, name in enumerate(names):
        is_number = index < len(is_numeric) and is_numeric[index]
        table.add_column(printable(name), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))  # first, so that the columns stay in line
    text, is_terminal = io.StringIO(), sys.stdout.isatty()
    console = Console(
        file=text, force_terminal=is_terminal, markup=False, highlight=False, emoji=False
    )
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    print_text("\n".join(line.rstrip() for line in text.getvalue().splitlines()))


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Show errors and warnings as plain messages, and exit with the documented codes."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", FaclocWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            yield
        except FaclocError as error:
            tell(f"Error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            tell("Stopped by Ctrl-C before there was an answer.")
            raise typer.Exit(1) from None


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send to stderr whatever is printed meanwhile, such as a solver's licence banner."""
    sys.stdout.flush()
    original = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, STDOUT)
        os.close(original)


class Ticker(logging.Handler):
    """A line on stderr that shows the time, best value and bound while a long solve runs.

    It also shows the latest message of the package's progress log, such as that of routing.
    """

    def __init__(self) -> None:
        from pyomo_facloc.compiling import compile_watch  # numba would slow `--help` down

        super().__init__()
        self._compile_watch = compile_watch
        self._log = progress_log
        self._state = "working"
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True)

    def show(self, state: str) -> None:
        self._state = state

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())

    def update(self, progress: "Progress") -> None:
        known = (("best", progress.objective), ("bound", progress.bound))
        texts = (f"{name} {value:,.7g}" for name, value in known if value is not None)
        self._state = "  ".join(texts)

    def __enter__(self) -> "Ticker":
        self._stream = os.fdopen(os.dup(STDERR), "w")  # Pyomo borrows stderr during a solve
        self._log.setLevel(logging.INFO)
        self._log.addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._log.removeHandler(self)
        self._done.set()
        self._thread.join()
        self._stream.close()

    def _tick(self) -> None:
        started, is_terminal = time.perf_counter(), self._stream.isatty()
        while not self._done.wait(TERMINAL_SECONDS if is_terminal else LOG_SECONDS):
            is_compiling = self._compile_watch.nesting > 0
            state = "compiling" if is_compiling else self._state
            line = f"{time.perf_counter() - started:4.0f} s  {state}"
            if is_terminal:  # the cursor goes back, so that any other message overwrites this line
                _write(self._stream, f"\x1b[K{line}\r")
            elif not is_compiling:  # the compiler logs its own progress
                _write(self._stream, f"{line}\n")
        if is_terminal:
            _write(self._stream, "\x1b[K")
