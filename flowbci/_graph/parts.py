"""A graph's parts. This is the only place where a run finds them by classes and ports."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import Any

from flowbci._flow.chunks import Batch, Events, Features, Scores
from flowbci._graph.links import Outlet
from flowbci._graph.wiring import Wiring
from flowbci._node.driver import Driver, brings_cues
from flowbci._node.node import declaration
from flowbci._node.ports import Commands, Labels, Target
from flowbci._node.recording_driver import RecordingDriver
from flowbci._node.roles import (
    Adaptive,
    Display,
    Feedback,
    Judge,
    KeyListener,
    Paradigm,
    PoolAdapter,
    Recorded,
    Screen,
)
from flowbci._node.script import Script


class Parts:
    """The roles of a plan's nodes and links, each worked out once.

    `driver` gives the clock. The lists of nodes are in running order.
    """

    def __init__(self, wiring: Wiring, driver: str) -> None:
        self._wiring, self._steps = wiring, wiring.steps
        self.signal, self.events = Outlet(driver, "signal"), Outlet(driver, "events")
        #: The one that gives the clock is first.
        self.drivers = sorted(self._of(Driver), key=lambda name: name != driver)
        types: dict[str, Any] = {name: self._steps[name].type for name in self.drivers}
        self.live_drivers = [name for name in types if types[name].real_time]
        self.simulators = [name for name in types if types[name].is_simulated]
        #: The drivers whose events hold the cues already, so that no paradigm is needed.
        self.cued_drivers = [name for name in types if brings_cues(types[name])]
        self.replaying = self._of(RecordingDriver)
        self.paradigms, self.feedback = self._of(Paradigm), self._of(Feedback)
        self.displays, self.screens = self._of(Display), self._of(Screen)
        self.key_listeners, self.adaptive = self._of(KeyListener), self._of(Adaptive)
        self.pool_adapters, self.judges = self._of(PoolAdapter), self._of(Judge)
        self.scripts = self._of(Script)
        feeds = (o for name in self._of(Recorded) for o in self._steps[name].feeds)
        #: The links that go into a recording, besides those of the drivers.
        self.recorded = [o for o in dict.fromkeys(feeds) if o.node in self._steps]
        outlets = wiring.outlets(self._steps)
        self.commands = [o for o in outlets if isinstance(wiring.output(o), Commands)]

        targets = {name: self._linked(name, Target) for name in self._steps}
        #: The nodes that learn to estimate measured values, and the links that bring those.
        self.regressors = [name for name in targets if targets[name]]
        self.targets = [outlet for name in self.regressors for outlet in targets[name]]

    @cached_property
    def estimate(self) -> Outlet | None:
        """The last features that come from the last node with a target."""
        if not self.regressors:
            return None
        outlets = self._wiring.outlets(reversed(list(self._steps)))
        found = (o for o in outlets if self._wiring.output(o).stream is Features)
        given = self._driver_outlets
        return next(
            (o for o in found if self.regressors[-1] in self._wiring.upstream([o], given)), None
        )

    @cached_property
    def result(self) -> Outlet | None:
        """What the deciding node reads, or else the graph's estimate, or else its last values."""
        outlets = [*self.windows, self.estimate, self.scores]
        outlets += self._wiring.outlets(reversed(list(self._steps)))
        known = (outlet for outlet in outlets if outlet and outlet.node in self._steps)
        return next((o for o in known if self._wiring.output(o).stream in (Scores, Features)), None)

    @cached_property
    def threshold_node(self) -> str | None:
        """The node whose setting `threshold` decides all the commands, if there is one."""
        names = [outlet.node for outlet in self.commands]
        return names[0] if len(names) == 1 and "threshold" in self._steps[names[0]].params else None

    @cached_property
    def cues(self) -> set[Outlet]:
        """The links that carry the paradigms' cues as the driver's events do."""
        paradigms, step = set(self.paradigms), self._steps.get(self.events.node)
        arriving = [
            outlet
            for outlet in (step.sources.get("cues", ()) if step else ())
            if paradigms.intersection(self._wiring.upstream([outlet], self._driver_outlets))
        ]
        return {*arriving, *(Outlet(name, "cues") for name in paradigms)}

    @cached_property
    def bypassing_driver(self) -> list[str]:
        """The decoder's nodes that take cues which the driver gets only by way of other nodes."""
        driver = self._steps.get(self.events.node)
        arriving = self.cues.intersection(driver.feeds if driver else ())
        direct = self.cues - arriving if arriving else set()
        decoder = self._wiring.upstream(self.commands, stop=[*self._driver_outlets, *self.cues])
        return [name for name in decoder if direct.intersection(self._steps[name].feeds)]

    @cached_property
    def answers(self) -> Outlet:
        """The labels that the commands are judged by: the last that any node is trained on."""
        for name in reversed(self._wiring.upstream(self.commands, self._driver_outlets)):
            for outlet in self.labels_of(name):
                return self.events if outlet in self.cues else outlet
        return self.events

    @cached_property
    def windows(self) -> list[Outlet]:
        """The windows that the commands are decided on; none if some command needs none."""
        found = []
        for step in (self._steps[outlet.node] for outlet in self.commands):
            ports = declaration(step.type).inputs
            batches = [
                source
                for port, sources in step.run_sources.items()
                if issubclass(ports[port].stream, Batch) and not ports[port].optional
                for source in sources
            ]
            if not batches:
                return []
            found += batches
        return list(dict.fromkeys(found))

    @cached_property
    def scores(self) -> Outlet | None:
        """The last scores that the commands rest on, or with no commands the last of all."""
        names = self._wiring.upstream(self.windows or self.commands) or list(self._steps)
        # A delay may come later in the order than the node that it feeds.
        outlets = sorted(self._wiring.outlets(reversed(names)), key=lambda o: o not in self.windows)
        return next((o for o in outlets if self._wiring.output(o).stream is Scores), None)

    @cached_property
    def cued_inputs(self) -> dict[str, list[str]]:
        """By node, the inputs through which markers and cues reach the decoder."""
        sources = {*self._wiring.outlets([*self.drivers, *self.paradigms]), *self.cues}
        markers = {outlet for outlet in sources if self._wiring.output(outlet).stream is Events}
        found = {
            name: [port for port, o in self._steps[name].run_sources.items() if markers & set(o)]
            for name in self._wiring.upstream(self.commands, stop=sources)
        }
        return {name: ports for name, ports in found.items() if ports}

    @cached_property
    def judged(self) -> dict[str, Outlet]:
        """The link to each of the judge's inputs, unless it is silent."""
        sources = self._steps[self.judges[0]].run_sources if self.judges else {}
        return {port: ends[0] for port, ends in sources.items() if ends[0].node in self._steps}

    @cached_property
    def needing_model(self) -> list[str]:
        return [name for name, runs_untrained in self._learners.items() if not runs_untrained]

    @cached_property
    def taking_model(self) -> list[str]:
        """The nodes that need a model and, in a graph with a judge, those that only gain by one."""
        return list(self._learners) if self.judges else self.needing_model

    @cached_property
    def needs_no_markers(self) -> bool:
        """Whether it has a judge, and learns from the signal alone if at all."""
        return bool(self.judges) and not any(map(self.labels_of, self._steps))

    @cached_property
    def _learners(self) -> dict[str, bool]:
        """The nodes that training fits, and whether each can also run without it."""
        found = {}
        for name, step in self._steps.items():
            with contextlib.suppress(Exception):  # `build` reports a node that cannot be made
                if (node := step.make()).needs_model:
                    found[name] = isinstance(node, Adaptive) and node.runs_untrained
        return found

    @cached_property
    def learned_feedback(self) -> list[str]:
        """The delays that close a loop through a node that needs a model."""
        feeders = self._wiring.feeders
        return [
            delay
            for delay in self.feedback
            if any(n in self.needing_model and delay in feeders(n) for n in feeders(delay))
        ]

    @cached_property
    def personal(self) -> list[str]:
        """The nodes that come before a pool's adapter, and so work on each person's own cap."""
        before = (node for name in self.pool_adapters for node in self._wiring.feeders(name))
        return list(dict.fromkeys(before))

    @cached_property
    def _driver_outlets(self) -> list[Outlet]:
        return self._wiring.outlets(self.drivers)

    def labels_of(self, name: str) -> list[Outlet]:
        return self._linked(name, Labels)

    def _linked(self, name: str, kind: type) -> list[Outlet]:
        """What is linked to one kind of a node's inputs."""
        step = self._steps[name]
        ports = [
            key for key, port in declaration(step.type).inputs.items() if isinstance(port, kind)
        ]
        return [o for key in ports for o in step.sources.get(key, ()) if o.node in self._steps]

    def _of(self, role: type) -> list[str]:
        return [name for name, step in self._steps.items() if issubclass(step.type, role)]
