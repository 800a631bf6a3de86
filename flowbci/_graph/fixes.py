"""The edits that mend a mistake. Each changes a draft, and gives the title of its button."""

from __future__ import annotations

import itertools
from typing import Any

from flowbci._errors import listing
from flowbci._flow.chunks import Events
from flowbci._graph.draft import STREAMS, Draft
from flowbci._graph.links import Outlet
from flowbci._node.driver import Driver
from flowbci._node.node import Node, declaration
from flowbci._node.ports import Commands, Labels, Target
from flowbci._node.roles import Feedback, Paradigm, Screen


def item_text(value: Any) -> str:
    """A frequency is a label in one node, and a number in another."""
    try:
        return f"{float(value):g}"
    except ValueError:
        return str(value)


def in_words(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        listing(map(item_text, value), 9)
        if isinstance(value, list)
        else str(value[0] if isinstance(value, tuple) else value)
    )


def mend(draft: Draft, name: str, key: str) -> str | None:
    """For a problem with an input or a setting."""
    if key not in draft.inputs(name):
        return use_usual(draft, name) or _link_labels(draft, name, key)
    target, port = Outlet(name, key), draft.inputs(name)[key]
    if not (origins := draft.origins(name, key)):
        return _link_input(draft, target)
    if title := insert_feeder(draft, name, key):
        return title
    given = draft.outputs(origins[0].node)[origins[0].port]
    return None if given.stream in port.streams else _bridge(draft, origins[0], target)


def insert_feeder(draft: Draft, name: str, key: str) -> str | None:
    between = draft.usual_feeder(name, key)
    if between in (None, "Driver", *(node.type for node in draft.nodes.values())):
        return None
    draft.link(draft.add(str(between), draft.origins(name, key)[0]), Outlet(name, key))
    return f"Insert {between}"


def _link_labels(draft: Draft, name: str, key: str) -> str | None:
    """For a setting that is unset, in a node that would learn it if it had labels."""
    ports = (k for k, port in draft.inputs(name).items() if isinstance(port, Labels))
    free = [port for port in ports if not draft.origins(name, port)]
    is_unset = key == "threshold" and key not in draft.nodes[name].params
    return _link_input(draft, Outlet(name, free[0])) if free and is_unset else None


def _link_input(draft: Draft, target: Outlet) -> str | None:
    port, origin = draft.inputs(target.node)[target.port], None
    if target.port == "cues":
        origin = draft.paradigm and Outlet(draft.paradigm, "cues")
    elif isinstance(port, Target):
        origin = draft.driver and Outlet(draft.driver, "signal")
    elif port.streams == (Events,):
        takes_markers = isinstance(port, Labels) or (
            target.port == "events" and draft.outputs(target.node)
        )
        origin = takes_markers and draft.driver and Outlet(draft.driver, "events")
    elif len(port.streams) == 1:
        return _go_on(draft, target)
    if origin:
        draft.link(origin, target)
    return f"Link {origin}" if origin else None


def _go_on(draft: Draft, target: Outlet) -> str | None:
    """Link an input to where the chain from the driver ends, if it is the next in line."""
    fed = draft.downstream(draft.driver)

    def stage(end: Outlet) -> tuple[int, bool, float]:
        stream = draft.inputs(end.node)[end.port].stream
        is_changed = all(port.stream is not stream for port in draft.outputs(end.node).values())
        return STREAMS.index(stream), is_changed, (draft.nodes[end.node].position or (0, 0))[0]

    waiting = (
        Outlet(name, key)
        for name in draft.nodes
        for key, port in draft.inputs(name).items()
        if draft.outputs(name) and port.stream is not Events and not isinstance(port, Target)
        if not (port.optional or draft.origins(name, key))
    )
    if draft.outputs(target.node) and target != min(waiting, key=stage, default=None):
        return None
    later = draft.downstream(target.node)
    for stream in STREAMS[stage(target)[0] :: -1]:
        if ends := [end for end in draft.loose_ends(stream) if end.node in fed - later]:
            return _bridge(draft, ends[0], target) if len(ends) == 1 else None
    return None


def _bridge(draft: Draft, origin: Outlet, target: Outlet) -> str | None:
    """Link two ports, through the usual nodes if their types differ."""
    streams = (
        draft.outputs(origin.node)[origin.port].stream,
        draft.inputs(target.node)[target.port].stream,
    )
    first, last = map(STREAMS.index, streams)
    if first > last or Events in streams:
        return None
    kinds, title = [draft.stage(stream) for stream in STREAMS[first:last]], f"Link {origin}"
    for kind in kinds:
        origin = draft.add(kind, origin)
    draft.link(origin, target)
    return f"Insert {' and '.join(kinds)}" if kinds else title


def use_usual(draft: Draft, name: str, key: str = "") -> str | None:
    """Give a node the usual value of `key`, and of each setting that the user has not set."""
    node, links = draft.nodes[name], len(draft.links)
    usual = draft.usual_settings(node.type)
    settings = {k: v for k, v in usual.items() if k == key or k not in node.params}
    if key:
        settings.setdefault(key, declaration(draft.types[name]).parameters[key].default)
    elif node.params.keys() & usual.keys():  # the rest might not go with the user's own
        settings = {}
    if any(draft.usual_feeder(name, port) == "Driver" for port in draft.inputs(name)):
        draft.link_markers(name)
    draft.set(name, settings)
    if not settings:
        return f"Link {draft.driver}.events" if len(draft.links) > links else None
    words = " and ".join(f"{k} to {in_words(v)}" for k, v in settings.items())
    return f"Set {words}" if len(words) < 40 else f"Set {' and '.join(settings)}"


def link_cues(draft: Draft, paradigm: str) -> str:
    origin, target = Outlet(paradigm, "cues"), Outlet(draft.driver, "cues")
    draft.outputs(paradigm)  # a paradigm inside a group cannot be reached
    if others := draft.origins(*target):
        merged = draft.add("MergeEvents", others[0])
        draft.link(origin, Outlet(merged.node, "events"))
        origin = merged
    draft.link(origin, target)
    return f"Link to {target}"


def add_source(draft: Draft) -> str:
    draft.add("Simulator")
    return "Add Simulator"


def add_paradigm(draft: Draft) -> str:
    draft.link(draft.add("GrazParadigm"), Outlet(draft.driver, "cues"))
    return "Add GrazParadigm"


def add_screen(draft: Draft, paradigm: str, instead_of: str = "") -> str:
    kind = (paradigm == draft.paradigm and draft.usual_type(Screen)) or "CueScreen"
    if instead_of:
        return replace_node(draft, instead_of, kind)
    screen = draft.add(kind, Outlet(paradigm, "cues")).node
    commands = [
        Outlet(name, key)
        for name in draft.nodes
        for key, port in draft.outputs(name).items()
        if isinstance(port, Commands)
    ]
    if len(commands) == 1 and "commands" in draft.inputs(screen):
        draft.link(commands[0], Outlet(screen, "commands"))
    return f"Add {kind}"


def replace_node(draft: Draft, name: str, kind: str) -> str:
    draft.replace(name, kind)
    return f"Use {kind}"


def feed_back(draft: Draft, paradigm: str, commands: Outlet) -> str:
    draft.link(draft.add("Delay", commands), Outlet(paradigm, "commands"))
    return "Link through a Delay"


def insert_delay(draft: Draft, name: str) -> str | None:
    """Delay the link by which a cycle comes back to a paradigm, or else to a driver."""
    # A node of unknown type may be a delay itself.
    delays = [*draft.of(Feedback), *(node for node, kind in draft.types.items() if kind is Node)]
    cycle = {n for n in draft.downstream(name, delays) if name in draft.downstream(n, delays)}
    for role, (origin, target) in itertools.product((Paradigm, Driver), draft.ends()):
        is_inside = origin.node in cycle and target.node in cycle
        if is_inside and target.node in draft.of(role):
            draft.link(draft.add("Delay", origin), target)
            return "Insert Delay"
    return None
