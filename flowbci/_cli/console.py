"""What the commands show in the terminal. Only results go to standard output."""

from __future__ import annotations

import errno
import json
import logging
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, TextIO, cast

import flowbci
from flowbci import clock
from flowbci.labels import SHOW_INSTRUCTION

if TYPE_CHECKING:
    from rich.console import Console

    from flowbci import Event, Row, Run

# Where there is no terminal to redraw, progress is a line this many seconds apart.
_LOG_INTERVAL = 5.0
_HEADINGS = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}


#: What the command line calls each control of a `flowbci.Remedy`.
CONTROLS = {
    **{flag: f"--{flag} {{}}" for flag in ("channels", "duration", "files", "input", "model")},
    **{flag: f"--{flag} {{}}" for flag in ("label", "nodes", "overwrite", "read", "rename", "set")},
    **{name: f"'flowbci {name}'" for name in ("devices", "graphs", "import", "info", "run")},
    "early": "--early",
    "record": "--record {}",
    "timing": "'flowbci doctor --timing'",
    "run_scripts": "--run-scripts",
    "pool": "'flowbci pool GRAPH FOLDER... --output POOL'",
    "train": "'flowbci train GRAPH RECORDING... --output MODEL'",
}


class GuardedStream:
    """Standard output or error, which discards its text once a write has failed.

    A closed pipe then raises no error in a node, in a library or at exit.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._run: Run | None = None
        self.error: OSError | None = None
        #: Whether the command has failed if its output is lost.
        self.is_needed = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def serve(self, run: Run, is_recording: bool) -> None:
        """When the reader goes away, stop `run`, unless it is making a recording."""
        self._run, self.is_needed = run, not is_recording

    def _attempt(self, method: Callable[..., Any], *arguments: str) -> None:
        try:
            method(*arguments)
        except OSError as error:
            self.error = error
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if self._run and self.is_needed:
                self._run.stop()


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Guard both streams meanwhile. The exit code is 1 if results could not be delivered."""
    # A closed descriptor would go to the next file that is opened, and libraries would log into it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    with os.fdopen(descriptor, "w") as nowhere:
        out: Any = GuardedStream(sys.stdout or nowhere)
        err: Any = GuardedStream(sys.stderr or nowhere)
        for stream in (out, err):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # legacy consoles lack some characters
        with redirect_stdout(out), redirect_stderr(err):
            try:
                yield
            except SystemExit as stop:
                out.flush()
                # Windows reports a closed pipe as EINVAL.
                if out.error and out.error.errno not in (errno.EPIPE, errno.EINVAL):
                    say(f"Error: cannot write to standard output: {out.error.strerror}.")
                if out.error and out.is_needed and not stop.code:
                    sys.exit(1)
                raise


def standard_output() -> GuardedStream:
    return cast(GuardedStream, sys.stdout)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(content: Any) -> None:
    numbers = {"NaN": None, "Infinity": math.inf, "-Infinity": -math.inf}
    print(json.dumps(json.loads(json.dumps(content), parse_constant=numbers.get)), flush=True)


def _console(*, stderr: bool) -> Console:
    from rich.console import Console

    # Labels and names are the user's text, so none of it may be taken for markup.
    file = sys.stderr if stderr else sys.stdout
    return Console(file=file, markup=False, emoji=False, highlight=False)


def print_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.table import Column, Table

    columns = [Column(name, overflow="fold") for name in heading]
    table = Table(*columns, box=None, pad_edge=False, show_header=any(heading))
    for row in rows:
        table.add_row(*row)
    _console(stderr=False).print(table)


class _NoticePrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from flowbci.frontend import Notice

        notice = record.msg
        text = notice.worded(CONTROLS) if isinstance(notice, Notice) else record.getMessage()
        say(_HEADINGS.get(record.levelno, "") + text)


@contextmanager
def show_warnings() -> Iterator[None]:
    logger = logging.getLogger("flowbci")
    with ExitStack() as undo:
        undo.callback(logger.setLevel, logger.level)
        undo.callback(logger.removeHandler, printer := _NoticePrinter())
        logger.addHandler(printer)
        logger.setLevel(logging.INFO)
        yield


@contextmanager
def hide_warnings() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """A function to call with the share of the work that is done and what is being done.

    Meanwhile, what nodes print goes to standard error.
    """
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = _console(stderr=True)
    if not console.is_terminal:
        logged = clock()

        def log(share: float, doing: str) -> None:
            nonlocal logged
            if clock() - logged > _LOG_INTERVAL:
                logged = clock()
                say(f"{share:4.0%} {doing}")

        with redirect_stdout(sys.stderr):
            yield log
        return
    words = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), words
    with Progress(*columns, console=console, transient=True) as bar, redirect_stdout(sys.stderr):
        task = bar.add_task("Reading the recordings", total=1)
        yield lambda share, doing: bar.update(task, completed=share, description=doing)


@contextmanager
def live_view(run: Run) -> Iterator[None]:
    """Draw the displays and the time, on a thread of their own so that the run never waits."""
    if not (sys.stderr.isatty() and (console := _console(stderr=True)).is_terminal):
        yield
        return
    from rich.live import Live
    from rich.text import Text

    def draw() -> Text:
        panels = [
            display.text(console.width) for display in run.displays.values() if run.has_started
        ]
        if hold := run.hold:
            is_read = hold.reason == "instruction"
            panels = [hold.cue.label.removeprefix(SHOW_INSTRUCTION) if is_read else ""]
            can_skip = is_read or hold.reason == "break"
            panels.append(f"{hold}{' Press Enter to go on.' * can_skip}")
        progress = str(run.progress or "")
        return Text("\n".join(["", *filter(None, [*panels, progress]), run.status]))

    with Live(
        console=console,
        get_renderable=draw,
        refresh_per_second=12,
        transient=True,
        redirect_stdout=False,
    ):
        yield


@contextmanager
def command_printer(as_json: bool) -> Iterator[Callable[[Event | Row], None]]:
    """A function that prints a command or a row. Meanwhile, what nodes print stays out of JSON."""
    results = sys.stdout

    def show(item: Event | Row) -> None:
        line = json.dumps(_as_object(item)) if as_json else f"{item.time:9.3f} s  {_as_text(item)}"
        # On a terminal the live view owns the screen, and prints what it is given above itself.
        shares_screen = results.isatty() and sys.stderr.isatty()
        print(line, file=sys.stderr if shares_screen else results, flush=True)

    with redirect_stdout(sys.stderr if as_json else results):
        yield show


def _as_object(item: Event | Row) -> dict[str, Any]:
    time = round(item.time, 9)
    if isinstance(item, flowbci.Event):
        return {"time": time, "label": item.label}
    values = {name: x if math.isfinite(x) else None for name, x in item.values.items()}
    onset = {} if item.onset is None else {"onset": round(item.onset, 9)}
    return {"time": time, **onset, "values": values}


def _as_text(item: Event | Row) -> str:
    if isinstance(item, flowbci.Event):
        return item.label
    return "  ".join(f"{name}={value:.4g}" for name, value in item.values.items())
