"""Errors and notices, with each remedy worded for the editor's controls."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence

from flowbci import FlowbciError, Problem
from flowbci.frontend import Notice

#: Where each control that a `Remedy` may name is found in the window.
CONTROLS = {
    "channels": "'Channels' under Connect",
    "duration": "the Stop button",
    "early": "'flowbci unblind --early' in a terminal",
    "files": "a folder that holds only them",
    "input": "the Input box",
    "model": "Train > Load a model",
    "nodes": "Nodes > Load nodes",
    "overwrite": "the old file a new name",
    "read": "'{}' under Look > Reading",
    "label": "Look > Markers > Whole files",
    "record": "'flowbci run --record' in a terminal",
    "rename": "the table under Look > Markers",
    "run_scripts": "Run > Run, which shows the script and asks",
    "set": "the Settings panel",
    "devices": "the Connect step",
    "graphs": "File > Gallery",
    "import": "File > Open",
    "info": "the Look step",
    "pool": "Train > Make a pool",
    "run": "the Run step",
    "timing": "'flowbci doctor --timing' in a terminal",
    "train": "the Train step",
}


def explain(message: BaseException | Problem | Notice) -> str:
    """The text to show. An exception that is not flowbci's is shown with its type."""
    if isinstance(message, FlowbciError | Problem | Notice):
        return message.worded(CONTROLS)
    return f"{type(message).__name__}: {message}"


def without_place(problem: Problem) -> str:
    """The text to show beside the node or setting that a problem is about."""
    return explain(Problem(problem.message, remedy=problem.remedy))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def threshold_text(threshold: float, digits: int = 3) -> str:
    """A probability just under 1 gets enough digits not to be shown as 1."""
    texts = (f"{threshold:.{n}g}" for n in range(digits, 18))
    return next(text for text in texts if text != "1" or threshold == 1)


def listing(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextlib.contextmanager
def receiving_notices(receive: Callable[[Notice], None]) -> Iterator[None]:
    """Call `receive` with each notice that flowbci logs, on the thread that logs it."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            # A custom node may log plain text.
            is_notice = isinstance(notice := record.msg, Notice)
            receive(notice if is_notice else Notice("log", record.getMessage()))  # type: ignore[arg-type]

    logger, handler = logging.getLogger("flowbci"), Handler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
