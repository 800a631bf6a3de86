"""A graph as its file gives it, and the graphs that ship with flowbci."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from flowbci._errors import GraphError, InputError, Remedy, suggest
from flowbci._graph.syntax import (
    FORMAT_VERSION,
    MOST_BYTES,
    GraphForm,
    as_text,
    check_outline,
    form_problem,
    parse,
)
from flowbci._io.files import decode_unicode, replace_atomically

if TYPE_CHECKING:
    import networkx as nx

BUNDLED, INSIDE = "bundled:", "group:"


@dataclass
class GraphNode:
    """A node as a graph file gives it.

    Parameters
    ----------
    type : str
        The name of its class, or a group.
    params : dict
        Its settings, which may refer to variables: "${low}".
    position : (float, float), optional
        Its place on the canvas.
    bypassed : bool
        Whether it is switched off. Its input then goes straight to whatever takes its output, if
        the two are of one type.
    """

    type: str
    params: dict[str, Any] = field(default_factory=dict)
    position: tuple[float, float] | None = None
    bypassed: bool = False

    @property
    def is_group(self) -> bool:
        """Whether its type is a group: a graph file, "bundled:NAME" or "group:NAME"."""
        return self.type.startswith((BUNDLED, INSIDE)) or self.type.lower().endswith(".json")


@dataclass
class GraphNote:
    """A remark on the editor's canvas. It has no effect on a run.

    Parameters
    ----------
    text : str
        What it says.
    position : (float, float)
        Its place on the canvas.
    """

    text: str
    position: tuple[float, float]


@dataclass(kw_only=True)
class Graph:
    """The content of a graph file, which may have mistakes; `validate` finds them.

    Parameters
    ----------
    name, description : str
        For people to read.
    variables : dict
        Values that settings refer to, as "${low}".
    inputs, outputs : dict
        With these it is a group, which another graph uses as one node. Each input lists the
        "node.port" that it feeds, and each output gives the one that it comes from.
    nodes : dict
        A `GraphNode` for each name.
    links : list of (str, str)
        Pairs of "node.port", from output to input. The links into one input can be put in order by
        a number: "node.port[2]".
    notes : list of GraphNote
        Remarks on the canvas.
    translations : dict
        For a text on the person's screen, what to show in its place. See `Context.translate`.
    groups : dict
        Groups that are kept in this graph's own file. A node names one as "group:NAME".
    path : Path, optional
        The file that it came from. Paths in settings are relative to its folder.
    """

    name: str = ""
    description: str = ""
    variables: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, list[str]] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    nodes: dict[str, GraphNode] = field(default_factory=dict)
    links: list[tuple[str, str]] = field(default_factory=list)
    notes: list[GraphNote] = field(default_factory=list)
    translations: dict[str, str] = field(default_factory=dict)
    groups: dict[str, Graph] = field(default_factory=dict)
    path: Path | None = field(default=None, compare=False)
    _schema: str | None = field(default=None, repr=False)
    # For a graph that came out of a model: its title, its folder, and its groups by their type.
    _title: str = field(default="", repr=False, compare=False)
    _folder: Path = field(default=Path(), repr=False, compare=False)
    _groups: dict[str, Graph] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Graph:
        """Read a graph.

        Parameters
        ----------
        source : str or Path
            A file, or the name of a bundled graph.

        Returns
        -------
        Graph
            Its form has been checked, but not its nodes and links.
        """
        path = _locate(source)
        try:
            with path.open("rb") as file:
                content = file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None
        if content.startswith(b"PK\3\4"):
            raise InputError(
                f"{path} is no graph file.",
                remedy=Remedy("If it is a model, give it with {}.", "model"),
            )
        if b"<OpenViBE-Scenario" in content[:500]:
            raise InputError(
                f"{path} is an OpenViBE scenario.",
                remedy=Remedy("Make it a graph with {}.", "import"),
            )
        if len(content) > MOST_BYTES:
            raise InputError(f"{path} is no graph file: it is over {MOST_BYTES // 2**20} MiB.")
        graph = cls.from_dict(parse(decode_unicode(content, str(path)), str(path)), str(path))
        graph.path = path
        return graph

    @classmethod
    def from_dict(cls, content: Any, source: str = "the graph") -> Graph:
        """Make a graph from parsed JSON.

        Parameters
        ----------
        content : dict
            As a graph file has it.
        source : str
            What messages call it.

        Returns
        -------
        Graph
            Its form has been checked, but not its nodes and links.
        """
        check_outline(content, source)
        try:
            form = GraphForm.model_validate(content)
        except ValidationError as error:
            problems = dict.fromkeys(form_problem(dict(detail)) for detail in error.errors())
            raise GraphError(source, problems) from None
        members = dict(form)
        del members["flowbci"]
        members["_schema"] = members.pop("schema_")
        members["nodes"] = {name: GraphNode(**dict(node)) for name, node in form.nodes.items()}
        members["notes"] = [GraphNote(**dict(note)) for note in form.notes]
        for name, group in form.groups.items():
            members["groups"][name] = cls.from_dict(group, f"the group '{name}' in {source}")
        return cls(**members)

    def to_dict(self) -> dict[str, Any]:
        """Give the graph as plain data.

        Returns
        -------
        dict
            As its file has it.
        """
        nodes = {
            name: _without_blanks(vars(node) | {"position": list(node.position or ())})
            for name, node in self.nodes.items()
        }
        heading = {
            "$schema": self._schema,
            "flowbci": FORMAT_VERSION,
            "name": self.name,
            "description": self.description,
            "variables": self.variables,
            "inputs": self.inputs,
            "outputs": self.outputs,
        }
        notes = [{"text": note.text, "position": list(note.position)} for note in self.notes]
        body = {"nodes": nodes, "links": list(map(list, self.links))}
        used = {node.type for node in self.nodes.values()}
        groups = {name: g.to_dict() for name, g in self.groups.items() if INSIDE + name in used}
        ending = {"notes": notes, "translations": self.translations, "groups": groups}
        return _without_blanks(heading) | body | _without_blanks(ending)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, atomically, with one node or link to a line where it fits.

        Parameters
        ----------
        path : str or Path
            The file to write or replace.
        """
        text = as_text(self.to_dict()) + "\n"
        groups = [self.folder / node.type for node in self.nodes.values()]
        with replace_atomically(Path(path), filter(os.path.isfile, groups)) as file:
            file.write(text.encode())

    def to_networkx(self) -> nx.MultiDiGraph[str]:
        """Give the nodes and links as a networkx graph. A group stays one node.

        Returns
        -------
        networkx.MultiDiGraph
            Each node has the attributes `type`, `params` and `position`, and each edge has
            `output` and `input`, the names of its ports. A link to a missing node is left out.

        Examples
        --------
        >>> network = Graph.load("graz-mi").to_networkx()
        >>> list(network.successors("guard"))
        ['band']
        """
        import networkx as nx

        network: nx.MultiDiGraph[str] = nx.MultiDiGraph(name=self.title)
        network.add_nodes_from((name, asdict(node)) for name, node in self.nodes.items())
        for link in self.links:
            (origin, _, output), (target, _, port) = (end.strip().partition(".") for end in link)
            if origin in self.nodes and target in self.nodes:
                network.add_edge(origin, target, output=output, input=port.partition("[")[0])
        return network

    def group(self, node_type: str) -> Graph:
        """Load a group that a node of this graph could name.

        Parameters
        ----------
        node_type : str
            A path from this graph's folder, "bundled:NAME" or "group:NAME".

        Returns
        -------
        Graph
            The group's own file.
        """
        if node_type.startswith(INSIDE):
            if (name := node_type.removeprefix(INSIDE)) not in self.groups:
                hint = suggest(name, self.groups, "groups")
                raise InputError(f"this graph's file holds no group '{name}'. {hint}")
            held = self.groups[name]
            # It may have been edited since it came out of a model, but the files in it have not.
            files = self._groups.get(node_type, held)._groups  # noqa: SLF001
            return replace(held, _folder=self.folder, _title=node_type, _groups=files)
        if node_type in self._groups:
            return self._groups[node_type]
        if node_type.startswith(BUNDLED):
            known = bundled_groups()
            if node_type not in known:
                hint = suggest(node_type, known, "groups")
                raise InputError(f"there is no '{node_type}'. {hint}")
            path = known[node_type]
        elif not (path := self.folder / node_type).is_file():
            raise InputError(f"there is no group file {path}. Its path is relative to the graph.")
        if not (group := Graph.load(path)).is_group:
            raise InputError(
                f'{path} has no "inputs" or "outputs", so it cannot be used as a node.'
            )
        return group

    @staticmethod
    def check_name(name: str) -> None:
        """Raise an `InputError` if a node may not have this name.

        Parameters
        ----------
        name : str
            The name to check.
        """
        if not name or name != name.strip() or "." in name:
            raise InputError("a name must not be empty, hold a dot, or begin or end in a space.")

    @property
    def is_group(self) -> bool:
        """Whether it has ports of its own."""
        return bool(self.inputs or self.outputs)

    @property
    def folder(self) -> Path:
        """What the paths in it are relative to. It can be set for a graph that has no `path`."""
        return self.path.parent if self.path else self._folder

    @folder.setter
    def folder(self, folder: Path) -> None:
        self._folder = folder

    @property
    def title(self) -> str:
        """What messages call this graph."""
        if self.path is None:
            return self._title or self.name or "the graph"
        return self.path.stem if self.path in bundled_graphs().values() else str(self.path)


def bundled_graphs() -> dict[str, Path]:
    """List the graphs that ship with flowbci.

    Returns
    -------
    dict
        The file of each, by its name.
    """
    return {path.stem: path for path in sorted(_bundled_folder().glob("*.json"))}


def bundled_groups() -> dict[str, Path]:
    """The file of each group that ships with flowbci, by the type that names it."""
    return {BUNDLED + path.stem: path for path in sorted(_bundled_folder().glob("groups/*.json"))}


def first_revision(name: str) -> Path | None:
    """A bundled graph as it was for the models that hold no graph, if it has changed since."""
    path = _bundled_folder() / "earlier" / "1" / f"{name}.json"
    return path if path.is_file() else None


def _bundled_folder() -> Path:
    package = Path(__file__).resolve().parent.parent
    return package / "_bundled" if (package / "_bundled").is_dir() else package.parent / "graphs"


def _locate(source: str | os.PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_graphs()
    if path.exists() and not path.is_dir():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    nearby = [str(other) for other in path.parent.glob("*.json")]
    hint = suggest(str(source), [*bundled, *nearby], "graphs")
    raise InputError(f"'{source}' is neither a graph file nor a bundled graph. {hint}")


def _without_blanks(members: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in members.items() if value}
