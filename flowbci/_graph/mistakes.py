"""The mistakes that a graph runs with, and the fixes for those and for the ones that stop it."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flowbci._errors import Fix, InputError, Problem, listing
from flowbci._flow.chunks import Events, Scores
from flowbci._graph.draft import STAGES, STREAMS, Draft, Network
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.settings import NO_SOURCE
from flowbci._node.driver import Driver
from flowbci._node.node import Node, declaration
from flowbci._node.paradigms import ReactiveParadigm
from flowbci._node.ports import Commands, Labels, Target
from flowbci._node.recording_driver import RecordingDriver
from flowbci._node.roles import Display, Feedback, Judge, Paradigm, Recorded, Screen

_MOST_FEATURES = 1000


class Mistakes:
    """They are looked for inside groups too, but a fix changes only what is drawn outside them."""

    def __init__(self, plan: Plan, registry: Mapping[str, type[Node]]) -> None:
        self._plan, self._registry, self._steps = plan.whole, registry, plan.all_steps
        # By the types as they are written, since another input may have taken the driver's place.
        types = {name: step.type for name, step in self._steps.items()}
        types |= {n: registry[v.type] for n, v in plan.graph.nodes.items() if v.type in registry}
        self._net = Network(plan.graph, types)
        self._drivers = self._net.of(Driver)
        self._is_recorded = plan.driver in self._net.of(RecordingDriver)

    def warnings(self, infos: Mapping[Outlet, Any]) -> list[Problem]:
        if self._plan.written.is_group or not self._drivers:
            return []
        found = [*self.unrecorded_cues(), *self._no_paradigm(), *self._unshown_cues()]
        found += [*self.unsuited(infos), *self._unused_scores()]
        return [*found, *self._slow_training(infos), *self._open_loops()]

    def with_fix(self, problem: Problem) -> Problem:
        """One of the problems that keep the graph from running."""
        name, key = problem.node or "", problem.setting or ""
        if not name:
            return self._mended(problem, _add_source) if problem == NO_SOURCE else problem
        if name not in self._plan.written.nodes:
            name, key = self._group_input(name, key)
        return (
            self._mended(problem, _mend, name, key) if key else self._mended(problem, _delay, name)
        )

    def unrecorded_cues(self) -> Iterator[Problem]:
        for name in self._paradigms():
            if self._drivers and self._net.downstream(name).isdisjoint(self._drivers):
                message = (
                    "its cues do not reach the driver, so a calibration records no trials. Link "
                    f"them to {self._plan.driver}.cues."
                )
                yield self._mended(Problem(message, name, "cues"), _link_cues, name)

    def _paradigms(self) -> list[str]:
        """Less those whose cues leave for other software, which may show them and mark them."""
        net = self._net

        def is_sent(name: str) -> bool:
            ends = (end for end in net.downstream(name, self._drivers) if not net.outputs(end))
            return any(
                not issubclass(net.types[end], Display | Recorded | Feedback) for end in ends
            )

        return [] if self._is_recorded else [n for n in net.of(Paradigm) if not is_sent(n)]

    def _no_paradigm(self) -> Iterator[Problem]:
        net, parts, driver = self._net, self._plan.parts, self._plan.driver
        learns = any(parts.events in parts.labels_of(name) for name in parts.needing_model)
        is_cued = net.of(Paradigm) or net.origins(driver, "cues")
        if learns and driver in parts.simulators and not is_cued and not self._is_recorded:
            message = (
                "no paradigm tells the simulated user what to do, so it gives no trials to train "
                "on. Add one, or train on recordings."
            )
            yield self._mended(Problem(message, driver, "cues"), _add_paradigm)

    def _unshown_cues(self) -> Iterator[Problem]:
        net, screens = self._net, self._net.of(Screen)
        # A screen with no cues is a problem already, and has the fix.
        if all(net.origins(screen, "cues") for screen in screens):
            for name in self._paradigms():
                if not (reached := sorted(net.downstream(name).intersection(screens))):
                    message = "no screen shows its cues, so a person would see nothing. Add one."
                    yield self._mended(Problem(message, name), _add_screen, name)
                elif all(self._is_for_another(screen, name) for screen in reached):
                    message = f"this screen cannot show the cues of '{name}'."
                    yield self._mended(Problem(message, reached[0]), _add_screen, name, reached[0])

    def _is_for_another(self, screen: str, paradigm: str) -> bool:
        kind, own = self._net.nodes[screen].type, vars(self._net.types[paradigm]).get("usual_nodes")
        if not own or kind in own:
            return False
        return any(kind in getattr(other, "usual_nodes", ()) for other in self._registry.values())

    def unsuited(self, infos: Mapping[Outlet, Any]) -> Iterator[Problem]:
        """The nodes that do not go with the paradigm, by its `usual_nodes`."""
        net, parts, written = self._net, self._plan.parts, self._plan.written.nodes
        draft = self._draft()
        if not (draft.paradigm in self._steps and draft.paradigm in self._paradigms()):
            return
        paradigm, cued = written[draft.paradigm].type, self._steps[draft.paradigm].params
        decoder = self._plan.upstream(filter(None, [*parts.commands, parts.result]))
        for name in dict.fromkeys([*parts.simulators, *parts.screens, *decoder]):
            if name not in written or (name in self._drivers and name not in parts.simulators):
                continue
            kind, params = written[name].type, self._steps[name].params
            usual = draft.usual.get(kind, {})
            is_cut = any(
                draft.usual_feeder(name, k) == "Driver" and net.origins(name, k) for k in usual
            )
            for key in () if is_cut else usual.keys() & params.keys():
                wanted = cued[key] if usual[key] == f"${{{key}}}" else usual[key]
                if not _agrees(params[key], wanted):
                    message = (
                        f"found {_in_words(params[key])}, but the {paradigm} needs "
                        f"{_in_words(wanted)}."
                    )
                    yield self._mended(Problem(message, name, key), _set_usual, name, key)
            if (
                kind in STAGES
                and kind not in draft.usual
                and self._is_sole_stage(name, decoder, infos)
            ):
                better = draft.stage(STREAMS[STAGES.index(kind)])
                if better != kind:
                    message = f"{kind} does not suit the {paradigm}, which goes with {better}."
                    yield self._mended(Problem(message, name), _replace, name, better)

    def _slow_training(self, infos: Mapping[Outlet, Any]) -> Iterator[Problem]:
        """An evoked response is slow, so most of its samples add only time and noise."""
        for end, info in infos.items():
            if len(getattr(info, "names", ())) > _MOST_FEATURES and end.node in self._steps:
                for name in self._plan.feeders(end.node):
                    if name in self._plan.written.nodes and self._draft().usual_feeder(
                        name, "signal"
                    ):
                        message = (
                            f"each window gives {len(info.names)} features, so training takes "
                            "minutes and needs many trials. Downsample the signal first."
                        )
                        found = self._mended(
                            Problem(message, name, "signal"), _insert_feeder, name, "signal"
                        )
                        if found.fix:
                            yield found
                            return

    def _is_sole_stage(self, name: str, decoder: list[str], infos: Mapping[Outlet, Any]) -> bool:
        """Whether it alone does its part, and not on the bands of a filter bank."""
        net, feeds = self._net, self._steps[name].feeds

        def streams(node: str) -> list[Any]:
            sides = net.inputs(node), net.outputs(node)
            return [port.stream for side in sides for port in list(side.values())[:1]]

        alike = [node for node in decoder if node in net.types and streams(node) == streams(name)]
        is_known = bool(feeds) and feeds[0] in infos
        return is_known and alike == [name] and not getattr(infos[feeds[0]], "bands", None)

    def _unused_scores(self) -> Iterator[Problem]:
        net, used = self._net, {origin.node for origin, _ in self._net.ends()}
        # A node that still waits for its scores is a problem already, and has the fix.
        is_awaited = any(
            port.stream is Scores and not (port.optional or net.origins(name, key))
            for name in net.nodes
            for key, port in net.inputs(name).items()
        )
        for end in () if is_awaited or net.of(Judge) else net.loose_ends(Scores):
            if end.node not in used and declaration(net.types[end.node]).learned:
                message = "its scores go nowhere, so they give no command and cannot be tested."
                shown = self._plan.aliases
                outer = min((alias for alias in shown if shown[alias] == end), default=end)
                yield self._mended(Problem(message, *end), self._add_decision, outer)

    def _add_decision(self, draft: Draft, scores: Outlet) -> str | None:
        if self._plan.parts.commands:
            return None
        draft.add(kind := draft.stage(Scores), scores)
        return f"Add {kind}"

    def _open_loops(self) -> Iterator[Problem]:
        commands = self._plan.parts.commands
        for name in self._paradigms():
            reacts = issubclass(self._net.types[name], ReactiveParadigm)
            is_drawn = name in self._plan.written.nodes  # a group may keep the input to itself
            if (
                reacts
                and is_drawn
                and len(commands) == 1
                and not self._net.origins(name, "commands")
            ):
                message = (
                    "the commands do not come back to it, so a trial goes on after its command and "
                    f"shows no result. Link {commands[0]} to this input through a Delay."
                )
                yield self._mended(
                    Problem(message, name, "commands"), _feed_back, name, commands[0]
                )

    def _group_input(self, inner: str, key: str) -> tuple[str, str]:
        """The input of a group that leads to a port inside it."""
        name, _, node = inner.partition("/")
        written = self._plan.written
        if node and name in written.nodes and "/" not in node:
            for port, ends in written.group(written.nodes[name].type).inputs.items():
                if Outlet(node, key) in map(Outlet.parse, ends):
                    return name, port
        return inner, key

    def _draft(self) -> Draft:
        return Draft(self._plan.written, self._registry)

    def _mended(self, problem: Problem, mend: Callable[..., str | None], *where: Any) -> Problem:
        """`mend` draws a fix and gives its title, or gives None if there is no obvious one."""
        draft, fix = self._draft(), None
        try:
            title = mend(draft, *where)
        except (KeyError, InputError):  # a node is inside a group, or a type is not installed
            title = None
        if title:
            fix = Fix(title, draft.nodes, draft.links)
        return dataclasses.replace(problem, fix=fix)


def _agrees(found: Any, wanted: Any) -> bool:
    if isinstance(wanted, tuple):
        return found in wanted
    if isinstance(wanted, list):
        return set(map(_item, wanted)) <= set(map(_item, found))
    is_only_a_start = isinstance(wanted, int | float) and not isinstance(wanted, bool)
    return is_only_a_start or bool(found == wanted)


def _item(value: Any) -> str:
    """A frequency is a label in one node, and a number in another."""
    try:
        return f"{float(value):g}"
    except ValueError:
        return str(value)


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return (
        listing(map(_item, value), 9)
        if isinstance(value, list)
        else str(value[0] if isinstance(value, tuple) else value)
    )


def _mend(draft: Draft, name: str, key: str) -> str | None:
    """For a problem with an input or a setting."""
    if key not in draft.inputs(name):
        return _set_usual(draft, name) or _link_labels(draft, name, key)
    target, port = Outlet(name, key), draft.inputs(name)[key]
    if not (origins := draft.origins(name, key)):
        return _link_input(draft, target)
    if title := _insert_feeder(draft, name, key):
        return title
    given = draft.outputs(origins[0].node)[origins[0].port]
    return None if given.stream in port.streams else _bridge(draft, origins[0], target)


def _insert_feeder(draft: Draft, name: str, key: str) -> str | None:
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


def _set_usual(draft: Draft, name: str, key: str = "") -> str | None:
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
    words = " and ".join(f"{k} to {_in_words(v)}" for k, v in settings.items())
    return f"Set {words}" if len(words) < 40 else f"Set {' and '.join(settings)}"


def _link_cues(draft: Draft, paradigm: str) -> str:
    origin, target = Outlet(paradigm, "cues"), Outlet(draft.driver, "cues")
    draft.outputs(paradigm)  # a paradigm inside a group cannot be reached
    if others := draft.origins(*target):
        merged = draft.add("MergeEvents", others[0])
        draft.link(origin, Outlet(merged.node, "events"))
        origin = merged
    draft.link(origin, target)
    return f"Link to {target}"


def _add_source(draft: Draft) -> str:
    draft.add("Simulator")
    return "Add Simulator"


def _add_paradigm(draft: Draft) -> str:
    draft.link(draft.add("GrazParadigm"), Outlet(draft.driver, "cues"))
    return "Add GrazParadigm"


def _add_screen(draft: Draft, paradigm: str, instead_of: str = "") -> str:
    kind = (paradigm == draft.paradigm and draft.usual_type(Screen)) or "CueScreen"
    if instead_of:
        return _replace(draft, instead_of, kind)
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


def _replace(draft: Draft, name: str, kind: str) -> str:
    draft.replace(name, kind)
    return f"Use {kind}"


def _feed_back(draft: Draft, paradigm: str, commands: Outlet) -> str:
    draft.link(draft.add("Delay", commands), Outlet(paradigm, "commands"))
    return "Link through a Delay"


def _delay(draft: Draft, name: str) -> str | None:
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
