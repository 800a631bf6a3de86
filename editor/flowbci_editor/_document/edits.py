"""The edits. Each changes a draft of the graph, and replaces whatever part of it it alters."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from flowbci import Graph, GraphNode, InputError
from flowbci.frontend import Catalogue, GraphNote
from flowbci_editor._document import order
from flowbci_editor._document.ends import End
from flowbci_editor._document.layout import Position

Link = tuple[str, str]
UNSET: Any = object()
# How a graph file refers to a variable, and to a group that ships with flowbci.
REFERENCE, BUNDLED = re.compile(r"\$\{([^}]*)\}"), "bundled:"
#: How it refers to a group that it holds itself.
INSIDE = "group:"


@dataclasses.dataclass(frozen=True)
class Selection:
    """Nodes by name, links as the file writes them, and notes by number."""

    nodes: Collection[str] = ()
    links: Collection[Link] = ()
    notes: Collection[int] = ()


def draft_of(graph: Graph) -> Graph:
    """A copy that shares its nodes and notes, so edits must never change those in place."""
    parts = {
        key: copy.copy(getattr(graph, key))
        for key in ("variables", "nodes", "links", "notes", "translations", "groups")
    }
    return dataclasses.replace(graph, **parts)


def free_name(wanted: str, taken: Collection[str]) -> str:
    stem = re.sub(r"_\d+$", "", wanted)
    numbered = (f"{stem}_{number}" for number in itertools.count(2))
    return next(name for name in itertools.chain([wanted], numbered) if name not in taken)


def add_node(graph: Graph, node_type: str, position: Position) -> str:
    stem = Path(node_type.removeprefix(BUNDLED).removeprefix(INSIDE)).stem
    words = re.split(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[-. ]", stem)
    name = free_name("_".join(words).lower(), graph.nodes)
    graph.nodes[name] = GraphNode(node_type, {}, position)
    return name


def connect(graph: Graph, origin: End, target: End, types: Catalogue) -> None:
    sink = types.get(graph.nodes[target.node].type)
    if not (sink and target.port in sink.inputs and sink.inputs[target.port].many):
        graph.links = [link for link in graph.links if End.parse(link[1]) != target]
    graph.links.append((str(origin), str(target)))


def move_link_up(graph: Graph, link: Link) -> None:
    """Swap a link with the one before it among those of its input, and number them all."""
    links = order.links_into(graph, End.parse(link[1]))
    index = links.index(link)
    links.insert(index - 1, links.pop(index))
    order.number(graph, links)


def remove(graph: Graph, chosen: Selection) -> None:
    graph.nodes = {name: node for name, node in graph.nodes.items() if name not in chosen.nodes}
    graph.links = [link for link in graph.links if link not in chosen.links]
    _rename_ends(graph, dict.fromkeys(chosen.nodes))
    graph.notes = [note for number, note in enumerate(graph.notes) if number not in chosen.notes]


def remove_loose_links(graph: Graph) -> None:
    graph.links = _links_within(graph, graph.nodes)


def move(graph: Graph, nodes: Mapping[str, Position], notes: Mapping[int, Position]) -> None:
    for name, position in nodes.items():
        graph.nodes[name] = dataclasses.replace(graph.nodes[name], position=position)
    for number, position in notes.items():
        graph.notes[number] = GraphNote(graph.notes[number].text, position)


def rename(graph: Graph, old: str, new: str) -> None:
    graph.check_name(new)
    if new != old and new in graph.nodes:
        raise InputError(f"there is a node called '{new}' already.")
    graph.nodes = {new if name == old else name: node for name, node in graph.nodes.items()}
    _rename_ends(graph, {old: new})
    order.keep(graph, lambda name: old + name.removeprefix(new) if is_within(name, new) else name)


def is_within(whole_name: str, node: str) -> bool:
    """Whether a node of a run is this one, or is inside it."""
    return f"{whole_name}/".startswith(f"{node}/")


def _rename_ends(graph: Graph, names: Mapping[str, str | None]) -> None:
    """Rename nodes in the links and in a group's ports. Those of a node renamed to None go."""

    def renamed(ends: Iterable[str]) -> list[str]:
        return [
            end.replace(node, new, 1)
            for end in ends
            if (new := names.get(node := End.parse(end).node, node)) is not None
        ]

    graph.links = [(ends[0], ends[1]) for ends in map(renamed, graph.links) if len(ends) == 2]
    graph.inputs = {port: new for port, ends in graph.inputs.items() if (new := renamed(ends))}
    graph.outputs = {port: new for port, end in graph.outputs.items() for new in renamed([end])}


def variable_of(graph: Graph, name: str, key: str) -> str | None:
    """The variable that a node's setting takes its whole value from, if any."""
    reference = REFERENCE.fullmatch(str(graph.nodes[name].params.get(key)))
    return reference[1] if reference and reference[1] in graph.variables else None


def value_of(graph: Graph, name: str, key: str, default: Any = UNSET) -> Any:
    variable = variable_of(graph, name, key)
    return graph.variables[variable] if variable else graph.nodes[name].params.get(key, default)


def set_param(graph: Graph, name: str, key: str, value: Any) -> None:
    node = graph.nodes[name]
    params = {k: v for k, v in (node.params | {key: value}).items() if v is not UNSET}
    graph.nodes[name] = dataclasses.replace(node, params=params)


def set_setting(graph: Graph, name: str, key: str, value: Any, default: Any) -> None:
    """Set a node's setting, or else the variable that it takes its value from."""
    if (variable := variable_of(graph, name, key)) and "${" not in str(value):
        set_variable(graph, variable, default if value is UNSET else value)
    else:
        set_param(graph, name, key, value)


def set_list(graph: Graph, name: str, key: str, values: list[Any]) -> None:
    """As `set_setting`, but a list such as ["${target}"] also goes on using its variable."""
    written = graph.nodes[name].params.get(key)
    is_single = isinstance(written, list) and len(written) == len(values) == 1
    if is_single and (reference := REFERENCE.fullmatch(str(written[0]))):  # type: ignore[index]
        set_variable(graph, reference[1], values[0])
    else:
        set_setting(graph, name, key, values, [])


def set_group(graph: Graph, name: str, group: Graph) -> None:
    """Give one node a group that the graph holds itself. Other nodes keep theirs."""
    node, others = graph.nodes[name], {n.type for key, n in graph.nodes.items() if key != name}
    graph.groups = {key: held for key, held in graph.groups.items() if INSIDE + key in others}
    key = node.type.removeprefix(INSIDE) if node.type.startswith(INSIDE) else name
    holder = Graph(groups={key: dataclasses.replace(group, path=None)})
    graph.nodes[name] = dataclasses.replace(node, type=_take_group(graph, holder, INSIDE + key))


def bypass(graph: Graph, names: Collection[str]) -> None:
    """Bypass these nodes, or bring them back if all of them are bypassed."""
    are_bypassed = not all(graph.nodes[name].bypassed for name in names)
    for name in names:
        graph.nodes[name] = dataclasses.replace(graph.nodes[name], bypassed=are_bypassed)


def set_variable(graph: Graph, name: str, value: Any) -> None:
    """Removing a variable leaves its value in each setting that was only a reference to it."""
    if value is not UNSET:
        if not re.fullmatch(r"[^.={}]+", name):
            raise InputError("a variable's name may hold no dot, brace or equals sign.")
        graph.variables[name] = value
        return
    last = graph.variables.pop(name)
    for node_name, node in graph.nodes.items():
        for key in [key for key, written in node.params.items() if written == f"${{{name}}}"]:
            set_param(graph, node_name, key, last)


def set_note(graph: Graph, number: int, text: str) -> None:
    note = [GraphNote(text, graph.notes[number].position)] if text.strip() else []
    graph.notes[number : number + 1] = note


def extract(graph: Graph, chosen: Selection) -> Graph:
    """The chosen part as a graph of its own, with the variables that it refers to."""
    nodes = {name: node for name, node in graph.nodes.items() if name in chosen.nodes}
    used = REFERENCE.findall(str([node.params for node in nodes.values()]))
    return Graph(
        variables={name: value for name, value in graph.variables.items() if name in used},
        nodes=nodes,
        links=_links_within(graph, nodes),
        notes=[graph.notes[number] for number in sorted(chosen.notes)],
        groups=dict(graph.groups),
    )


def insert(graph: Graph, part: Graph, corner: Position) -> Selection:
    """Add `part` with its top left at `corner`. Variables that the graph has keep their values."""
    places = [item.position or (0, 0) for item in (*part.nodes.values(), *part.notes)]  # type: ignore[attr-defined]
    left, top = (min((place[axis] for place in places), default=0) for axis in (0, 1))
    shifted = iter([(x - left + corner[0], y - top + corner[1]) for x, y in places])
    names = {}
    for old, node in part.nodes.items():
        names[old] = free_name(old, graph.nodes)
        graph.nodes[names[old]] = dataclasses.replace(
            node, type=_take_group(graph, part, node.type), position=next(shifted)
        )
    first_note = len(graph.notes)
    graph.notes += [GraphNote(note.text, next(shifted)) for note in part.notes]
    inner = Graph(links=_links_within(part, part.nodes))
    _rename_ends(inner, names)
    graph.links += inner.links
    graph.variables |= {k: v for k, v in part.variables.items() if k not in graph.variables}
    return Selection(list(names.values()), (), range(first_note, len(graph.notes)))


def _take_group(graph: Graph, part: Graph, node_type: str) -> str:
    """Bring a group that `part` holds into the graph, under a name that no other group has."""
    name = node_type.removeprefix(INSIDE)
    if not (node_type.startswith(INSIDE) and (group := part.groups.get(name))):
        return node_type
    name = free_name(name, [key for key, other in graph.groups.items() if other != group])
    graph.groups[name] = group
    return INSIDE + name


def rebase_paths(
    graph: Graph, types: Catalogue, old: Path, new: Path | None, only_types: bool = False
) -> None:
    """Keep the settings that name files pointing at them, when the graph moves between folders."""
    for key, group in graph.groups.items():
        graph.groups[key] = draft_of(group)
        rebase_paths(graph.groups[key], types, old, new, only_types)
    for name, node in graph.nodes.items():
        if node.is_group and not node.type.startswith((BUNDLED, INSIDE)):
            graph.nodes[name] = dataclasses.replace(node, type=path_for_file(old / node.type, new))
        is_known = node.type in types and not only_types
        declared = types[node.type].settings if is_known else {}
        for key, value in node.params.items():
            is_path = key in declared and Path in declared[key].kinds and isinstance(value, str)
            if is_path and value and not REFERENCE.search(value) and not value.startswith("~"):
                set_param(graph, name, key, path_for_file(old / value, new))


def path_for_file(path: Path, folder: Path | None) -> str:
    """How a graph in `folder` should write `path`: relative if it lies within."""
    whole = Path(os.path.normpath(path.absolute()))
    within = folder is not None and whole.is_relative_to(folder.absolute())
    return (whole.relative_to(folder.absolute()) if folder and within else whole).as_posix()


def _links_within(graph: Graph, names: Collection[str]) -> list[Link]:
    return [link for link in graph.links if all(End.parse(end).node in names for end in link)]
