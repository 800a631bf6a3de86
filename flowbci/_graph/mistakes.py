"""Finding the mistakes that a graph runs with, and choosing the fix for each problem."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from flowbci._errors import Fix, InputError, Problem
from flowbci._flow.chunks import Scores
from flowbci._graph import fixes
from flowbci._graph.draft import STAGES, STREAMS, Draft, Network
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.settings import NO_SOURCE
from flowbci._node.driver import Driver
from flowbci._node.node import Node, declaration
from flowbci._node.paradigms import ReactiveParadigm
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
            return self._mended(problem, fixes.add_source) if problem == NO_SOURCE else problem
        if name not in self._plan.written.nodes:
            name, key = self._group_input(name, key)
        return (
            self._mended(problem, fixes.mend, name, key)
            if key
            else self._mended(problem, fixes.insert_delay, name)
        )

    def unrecorded_cues(self) -> Iterator[Problem]:
        for name in self._paradigms():
            if self._drivers and self._net.downstream(name).isdisjoint(self._drivers):
                message = (
                    "its cues do not reach the driver, so a calibration records no trials. Link "
                    f"them to {self._plan.driver}.cues."
                )
                yield self._mended(Problem(message, name, "cues"), fixes.link_cues, name)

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
            yield self._mended(Problem(message, driver, "cues"), fixes.add_paradigm)

    def _unshown_cues(self) -> Iterator[Problem]:
        net, screens = self._net, self._net.of(Screen)
        # A screen with no cues is a problem already, and has the fix.
        if all(net.origins(screen, "cues") for screen in screens):
            for name in self._paradigms():
                if not (reached := sorted(net.downstream(name).intersection(screens))):
                    message = "no screen shows its cues, so a person would see nothing. Add one."
                    yield self._mended(Problem(message, name), fixes.add_screen, name)
                elif all(self._is_for_another(screen, name) for screen in reached):
                    message = f"this screen cannot show the cues of '{name}'."
                    yield self._mended(
                        Problem(message, reached[0]), fixes.add_screen, name, reached[0]
                    )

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
                        f"found {fixes.in_words(params[key])}, but the {paradigm} needs "
                        f"{fixes.in_words(wanted)}."
                    )
                    yield self._mended(Problem(message, name, key), fixes.use_usual, name, key)
            if (
                kind in STAGES
                and kind not in draft.usual
                and self._is_sole_stage(name, decoder, infos)
            ):
                better = draft.stage(STREAMS[STAGES.index(kind)])
                if better != kind:
                    message = f"{kind} does not suit the {paradigm}, which goes with {better}."
                    yield self._mended(Problem(message, name), fixes.replace_node, name, better)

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
                            Problem(message, name, "signal"), fixes.insert_feeder, name, "signal"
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
                    Problem(message, name, "commands"), fixes.feed_back, name, commands[0]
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
        return set(map(fixes.item_text, wanted)) <= set(map(fixes.item_text, found))
    is_only_a_start = isinstance(wanted, int | float) and not isinstance(wanted, bool)
    return is_only_a_start or bool(found == wanted)
