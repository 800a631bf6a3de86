"""Turning another program's scenario into a graph. The importer is found by its entry point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from flowbci._api.arguments import PathLike
from flowbci._errors import InputError
from flowbci._graph.graph import Graph
from flowbci._io.output_file import OutputFile


@dataclass(frozen=True)
class ImportReport:
    """What came of importing a scenario. `str` gives it in words.

    Parameters
    ----------
    graph : Graph
        The new graph.
    boxes : int
        The number of boxes in the scenario.
    unsupported : list of str
        The name of each box that became a placeholder.
    to_mend : list of str
        A sentence on each thing that needs your attention before a run.
    notes : list of str
        A sentence on each thing that was left out, or that works differently now.
    files : list of Path
        The files that the scenario was read from.
    """

    graph: Graph
    boxes: int
    unsupported: list[str]
    to_mend: list[str]
    notes: list[str]
    files: list[Path]

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain data.

        Returns
        -------
        dict
            What `flowbci import --json` prints.
        """
        return {key: getattr(self, key) for key in ("boxes", "unsupported", "to_mend", "notes")}

    def __str__(self) -> str:
        lines = [f"{self.boxes - len(self.unsupported)} of {self.boxes} boxes have a counterpart."]
        for heading, items in (("To mend:", self.to_mend), ("What is different:", self.notes)):
            if items:
                lines += [heading, *(f"  - {item}" for item in items)]
        return "\n".join(lines)


def import_scenario(
    scenario: PathLike,
    output: PathLike | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    controls: Mapping[str, str] | None = None,
) -> ImportReport:
    """Turn an OpenViBE scenario into a graph. No script or command in it is ever run.

    Parameters
    ----------
    scenario : str or Path
        Its file: .xml, .mxs or .mxb.
    output : str or Path, optional
        The graph file to write. With none, nothing is written.
    set : dict, optional
        Values for the scenario's variables, and for OpenViBE's tokens, such as "Path_Data".
    overwrite : bool
        Whether the output may replace a file.
    controls : dict, optional
        For the report's remedies, as for `FlowbciError.worded`.

    Returns
    -------
    ImportReport
        The graph, and what is left to mend.
    """
    path, target = Path(scenario), None if output is None else Path(output)
    if target:
        if target.suffix.lower() != ".json":
            raise InputError(f"a graph's name ends in .json; call it {target.stem}.json.")
        OutputFile(target, reads=[path], overwrite=overwrite)
    importer = entry_points(group="flowbci.importers")["openvibe"].load()
    given = {name: str(value) for name, value in (set or {}).items()}
    report: ImportReport = importer.convert(path, (target or path).parent, given, controls)
    report.graph.folder = (target or path).parent
    if target:
        OutputFile(target, reads=report.files)
        report.graph.save(target)
        report.graph.path = target
    return report
