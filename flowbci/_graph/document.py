"""The graph file: reading it, checking its form, and writing it the same way every time."""

from __future__ import annotations

import json
import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt, ValidationError

from flowbci._errors import GraphError, InputError, Problem, suggest
from flowbci._io.files import decode_unicode, replace_atomically

FORMAT_VERSION = 1
MOST_BYTES = 2**24
MOST_NESTING = 32
_LINE_WIDTH = 100
_Position = tuple[StrictInt | StrictFloat, StrictInt | StrictFloat]


class _NodeForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    type: str
    params: dict[str, Any] = {}
    position: _Position | None = None


class _NoteForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    text: str
    position: _Position


class GraphForm(BaseModel):
    """A flowbci graph: typed nodes and the links between their ports."""

    model_config = ConfigDict(extra="forbid", title="flowbci graph")

    schema_: Annotated[str | None, Field(alias="$schema")] = None
    flowbci: Literal[1]
    name: str = ""
    description: str = ""
    variables: dict[str, Any] = {}
    inputs: dict[str, list[str]] = {}
    outputs: dict[str, str] = {}
    nodes: dict[str, _NodeForm]
    links: list[tuple[str, str]] = []
    notes: list[_NoteForm] = []


@dataclass
class GraphNode:
    """A node as a graph file gives it. Values in `params` may refer to variables: "${low}"."""

    type: str
    params: dict[str, Any] = field(default_factory=dict)
    position: tuple[float, float] | None = None


@dataclass
class GraphNote:
    """A remark on the editor's canvas. It has no effect on a run."""

    text: str
    position: tuple[float, float]


@dataclass(kw_only=True)
class Graph:
    """The content of a graph file. Each link is a pair of "node.port", from output to input.

    A graph holds whatever the file says, right or wrong; `flowbci.validate` judges it.

    With `inputs` or `outputs` it is a group, which another graph uses as one node. Each input
    lists the "node.port" that it feeds, and each output gives the one that it comes from.
    """

    name: str = ""
    description: str = ""
    variables: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, list[str]] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    nodes: dict[str, GraphNode] = field(default_factory=dict)
    links: list[tuple[str, str]] = field(default_factory=list)
    notes: list[GraphNote] = field(default_factory=list)
    #: The file that it came from. Paths in settings are relative to its folder.
    path: Path | None = field(default=None, compare=False)
    _schema: str | None = field(default=None, repr=False)
    # For a graph that came out of a model: its title, its folder, and its groups by their type.
    _title: str = field(default="", repr=False, compare=False)
    _folder: Path = field(default=Path(), repr=False, compare=False)
    _groups: dict[str, Graph] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Graph:
        """Read a graph file, or the bundled graph of that name."""
        path = _locate(source)
        try:
            with path.open("rb") as file:
                content = file.read(MOST_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}.") from None
        if len(content) > MOST_BYTES:
            raise InputError(f"{path} is no graph file: it is over {MOST_BYTES // 2**20} MiB.")
        graph = cls.from_dict(_parse(decode_unicode(content, str(path)), str(path)), str(path))
        graph.path = path
        return graph

    @classmethod
    def from_dict(cls, content: Any, source: str = "the graph") -> Graph:
        """A graph from parsed JSON. `source` names it in messages."""
        _check_outline(content, source)
        try:
            form = GraphForm.model_validate(content)
        except ValidationError as error:
            problems = dict.fromkeys(_form_problem(dict(detail)) for detail in error.errors())
            raise GraphError(source, problems) from None
        return cls(
            name=form.name,
            description=form.description,
            variables=form.variables,
            inputs=form.inputs,
            outputs=form.outputs,
            nodes={name: GraphNode(n.type, n.params, n.position) for name, n in form.nodes.items()},
            links=form.links,
            notes=[GraphNote(note.text, note.position) for note in form.notes],
            _schema=form.schema_,
        )

    def to_dict(self) -> dict[str, Any]:
        """The graph as the JSON data of its file."""
        nodes = {
            name: _without_blanks(
                {"type": node.type, "params": node.params, "position": list(node.position or ())}
            )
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
        return _without_blanks(heading) | body | _without_blanks({"notes": notes})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, atomically, with one node or link to a line where it fits."""
        text = _format(self.to_dict()) + "\n"
        groups = [self.folder / node.type for node in self.nodes.values()]
        with replace_atomically(Path(path), filter(os.path.isfile, groups)) as file:
            file.write(text.encode())

    @property
    def is_group(self) -> bool:
        return bool(self.inputs or self.outputs)

    @property
    def folder(self) -> Path:
        """What the paths in it are relative to."""
        return self.path.parent if self.path else self._folder

    @property
    def title(self) -> str:
        """What messages call this graph."""
        if self.path is None:
            return self._title or self.name or "the graph"
        return self.path.stem if self.path in bundled_graphs().values() else str(self.path)


def bundled_graphs() -> dict[str, Path]:
    """The file of each graph that ships with flowbci, by name."""
    return {path.stem: path for path in sorted(_bundled_folder().glob("*.json"))}


def bundled_groups() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_bundled_folder().glob("groups/*.json"))}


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


def _parse(text: str, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            name = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source}: the name '{name}' is given twice. Rename or remove one.")
        return members

    if not text.strip():
        raise InputError(f"{source} is empty. 'flowbci graphs' lists graphs to start from.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        shown_from = max(0, error.colno - 60)
        line = text.split("\n")[error.lineno - 1][shown_from : error.colno + 30].rstrip()
        pointer = " " * (error.colno - 1 - shown_from) + "^"
        raise InputError(
            f"{source} is not valid JSON. Line {error.lineno}, column {error.colno}: {error.msg}."
            f"\n  {line.expandtabs(1)}\n  {pointer}\n{_json_advice(text, error.pos)}"
        ) from None
    except RecursionError:
        raise InputError(f"{source} is nested more than {MOST_NESTING} deep.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source} holds a number with thousands of digits.") from None


def _json_advice(text: str, position: int) -> str:
    before, after = text[:position].rstrip(), text[position:].lstrip()
    if not after:
        return "The file ends too early: close its brackets, or restore the rest of it."
    if after.startswith(("//", "/*", "#")):
        return 'JSON has no comments: remove it, or put the text in "description".'
    if not before:
        return "Remove whatever stands before the first {."
    if after.startswith(("'", "“", "”")):
        return 'Use straight double quotes: "like this".'
    if (before.endswith(",") and after[0] in "]}") or after[1:].lstrip()[:1] in ("]", "}"):
        return "Remove the comma after the last item."
    return "Look for a missing comma, quote or bracket at or just before this place."


def _check_outline(content: Any, source: str) -> None:
    if not isinstance(content, dict) or "flowbci" not in content:
        raise InputError(f'{source} is not a flowbci graph, which begins with {{"flowbci": 1, ...')
    version = content["flowbci"]
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has graph format {version}, and this flowbci reads up to "
            f"{FORMAT_VERSION}. Upgrade flowbci."
        )
    level: list[Any] = [content]
    for _ in range(MOST_NESTING):
        groups = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise InputError(f"{source} is nested more than {MOST_NESTING} deep.")


def _form_problem(detail: dict[str, Any]) -> Problem:
    place = detail["loc"]
    if place[0] == "links" and len(place) > 1:
        return Problem(f'link {place[1] + 1} should be a pair: ["source.signal", "band.signal"].')
    if place[0] == "notes" and len(place) > 1:
        return Problem(f'note {place[1] + 1} should be {{"text": "...", "position": [0, 0]}}.')
    node, place = (place[1], place[2:]) if place[0] == "nodes" and len(place) > 1 else (None, place)
    if not place:
        return Problem('a node should be written as {"type": "Butterworth", ...}.', node)
    key = str(place[0])
    if detail["type"] == "extra_forbidden":
        keys = _NodeForm.model_fields if node else list(GraphForm.model_fields)[1:]
        where = ' Settings go inside "params".' if node else ""
        return Problem(f"this key is unknown. {suggest(key, keys, 'keys')}{where}", node, key)
    if key == "position":
        return Problem("it should be two numbers, such as [240, 0].", node, key)
    if detail["type"] == "missing":
        return Problem("this key is required.", node, key)
    return Problem(f"{detail['msg'].replace('Input should', 'it should')}.", node, key)


def _without_blanks(members: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in members.items() if value}


def _format(value: Any, depth: int = 0, taken: int = 0) -> str:
    """JSON in which the top two levels, and whatever is too long for its line, are spread out."""
    flat = json.dumps(value, ensure_ascii=False, default=os.fspath)
    fits = depth >= 2 and taken + len(flat) < _LINE_WIDTH
    if fits or not value or not isinstance(value, dict | list):
        return flat
    indent = "  " * (depth + 1)
    if isinstance(value, dict):
        heads = [f"{indent}{json.dumps(key, ensure_ascii=False)}: " for key in value]
        items = list(value.values())
    else:
        heads, items = [indent] * len(value), value
    lines = (h + _format(item, depth + 1, len(h)) for h, item in zip(heads, items, strict=True))
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + indent[2:] + flat[-1]
