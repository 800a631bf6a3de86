"""A calibration that has been recorded, and the verdict on it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import flowbci
from flowbci import FlowbciError
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain


class Calibration(NamedTuple):
    """With no verdict, `failure` says why there is none."""

    path: Path
    is_simulated: bool
    verdict: flowbci.CalibrationVerdict | None = None
    failure: str = ""
    #: Whether the editor was killed while it recorded.
    was_interrupted: bool = False

    @property
    def is_usable(self) -> bool:
        return bool(self.verdict and self.verdict.state != "unusable")

    def __str__(self) -> str:
        return self.failure or str(self.verdict)


def checker(
    document: Document, unjudged: Calibration, scripts: Mapping[Path, str]
) -> Callable[[], Calibration]:
    """A function for another thread. It judges the file by the graph as that is now."""
    graph, options = copy.deepcopy(document.graph), document.options(training=True)
    options.pop("label", None)  # they are for files that have no markers
    path, options["run_scripts"] = unjudged.path, scripts

    def check() -> Calibration:
        if not path.exists():
            return unjudged._replace(failure=f"Nothing was recorded: there is no {path.name}.")
        try:
            return unjudged._replace(verdict=flowbci.check_calibration(graph, [path], **options))
        except FlowbciError as error:
            return unjudged._replace(failure=f"It cannot be checked: {explain(error)}")

    return check
