"""Notices: what flowbci tells the user while the work goes on."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from flowbci._errors import Remedy, with_remedy

Level: TypeAlias = Literal["info", "warning", "error"]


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


def warn(code: str, message: str, remedy: Remedy | None = None, **facts: Any) -> None:
    log(Notice(code, message, "warning", None, facts, remedy))


def inform(code: str, message: str, remedy: Remedy | None = None, **facts: Any) -> None:
    log(Notice(code, message, "info", None, facts, remedy))
