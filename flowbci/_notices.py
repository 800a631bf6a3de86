"""Notices: what flowbci tells the user while the work goes on."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from flowbci._errors import Remedy, with_remedy

Level: TypeAlias = Literal["info", "warning", "error"]
_MOST_KEPT = 1000


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, as plain data.

    Each one goes to the logger "flowbci", as the `msg` of its record. A run also keeps its own.

    Parameters
    ----------
    code : str
        What kind of notice it is, such as "slow-node". Programs should go by this, not by the text.
    message : str
        What has happened, in words.
    level : {"info", "warning", "error"}
        How serious it is.
    node : str, optional
        The node that it is about.
    facts : dict
        The numbers and names in the message.
    remedy : Remedy, optional
        What the user can do about it.
    """

    code: str
    message: str
    level: Level = "warning"
    node: str | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    remedy: Remedy | None = None

    def worded(self, controls: Mapping[str, str] | None = None) -> str:
        """Give the node, the message and the remedy, for one front end.

        Parameters
        ----------
        controls : dict, optional
            As for `FlowbciError.worded`.

        Returns
        -------
        str
            One line.
        """
        text = f"node '{self.node}': {self.message}" if self.node else self.message
        return with_remedy(text, self.remedy, controls)

    def __str__(self) -> str:
        return self.worded()


def log(notice: Notice) -> None:
    logging.getLogger("flowbci").log(logging.getLevelNamesMapping()[notice.level.upper()], notice)


class Notices:
    """The notices of one run. It keeps the latest, and hands each one to `deliver`."""

    def __init__(self, told: set[str] | None = None) -> None:
        #: The topics that the user has heard of.
        self.told = set() if told is None else told
        #: Begins each warning where there are several recordings, to say which it is about.
        self.prefix = ""
        self.latest: deque[Notice] = deque(maxlen=_MOST_KEPT)
        self.deliver: Callable[[Notice], None] = log

    def add(self, notice: Notice) -> None:
        self.latest.append(notice)
        self.deliver(notice)


def warn(code: str, message: str, remedy: Remedy | None = None, **facts: Any) -> None:
    log(Notice(code, message, "warning", None, facts, remedy))


def inform(code: str, message: str, remedy: Remedy | None = None, **facts: Any) -> None:
    log(Notice(code, message, "info", None, facts, remedy))
