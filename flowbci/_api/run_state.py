"""What any thread may read of a run, and the keys that it may press."""

from __future__ import annotations

from collections.abc import Mapping

from flowbci._errors import explain
from flowbci._flow.chunks import Event
from flowbci._flow.clock import clock
from flowbci._node.roles import Display, KeyListener
from flowbci._notices import Notice
from flowbci._run.messages import Hold, Progress, RunStatus
from flowbci._run.runner import Runner
from flowbci.labels import SHOW_PAUSED


class RunState:
    _runner: Runner
    _has_ended: bool

    @property
    def now(self) -> float:
        """The stream time that the run has reached, in seconds."""
        return self._runner.now

    @property
    def is_endless(self) -> bool:
        """Whether neither its input nor a paradigm will end it."""
        return self._runner.is_endless

    @property
    def is_live(self) -> bool:
        """Whether a real source sets the pace."""
        return self._runner.is_live

    @property
    def is_paused(self) -> bool:
        """Whether it waits for `resume`: after `pause`, or in a break with no time limit."""
        runner = self._runner
        return runner.paused or bool(runner.hold and runner.hold.is_paused)

    @property
    def can_pause(self) -> bool:
        """Whether `pause` is possible. A live source cannot wait, but a paradigm can."""
        return not self.is_live or self._runner.hold is not None

    @property
    def ends_at(self) -> float:
        """The stream time at which its input or its paradigm will end, or infinity."""
        return self._runner.ends_at

    @property
    def hold(self) -> Hold | None:
        """Why the paradigm stands still, and what the person is to see meanwhile."""
        runner = self._runner
        if runner.paused:
            return Hold("pause", Event(runner.now, SHOW_PAUSED))
        return runner.hold.state if runner.hold else None

    @property
    def progress(self) -> Progress | None:
        """The trials that are done and the time that is left, if a paradigm gives the cues."""
        return self._runner.hold.progress if self._runner.hold else None

    @property
    def has_started(self) -> bool:
        """Whether its nodes have started, so that its displays can be looked at."""
        return self._runner.started

    @property
    def has_ended(self) -> bool:
        """Whether it is over, and its nodes and files are closed."""
        return self._has_ended

    @property
    def displays(self) -> Mapping[str, Display]:
        """The display nodes, by name."""
        runner = self._runner
        return {name: runner.instance.nodes[name] for name in runner.plan.parts.displays}

    @property
    def wants_keys(self) -> bool:
        """Whether some node listens for keys, which `press` brings to it."""
        return bool(self._key_listeners())

    def press(self, key: str, moment: float | None = None) -> None:
        """Tell the nodes that listen for keys that one has just been pressed.

        Parameters
        ----------
        key : str
            Its name, such as "a", "space", "enter" or "left".
        moment : float, optional
            When it was pressed, by `flowbci.clock`. By default it is now.
        """
        moment = clock() if moment is None else moment
        if self.has_started and not self.hold:
            for node in self._key_listeners():
                node.press(key.lower(), moment)

    def _key_listeners(self) -> list[KeyListener]:
        nodes, names = self._runner.instance.nodes, self._runner.plan.parts.key_listeners
        return [nodes[name] for name in names if nodes[name].wants_keys]

    @property
    def node_seconds(self) -> Mapping[str, float]:
        """The time that the run has spent in each node so far."""
        return self._runner.node_seconds()

    @property
    def status(self) -> str:
        """The time, the lag, what has been lost and the state of the source, in one line."""
        return str(self.state)

    @property
    def state(self) -> RunStatus:
        """The same as `status`, as plain data."""
        runner, counts = self._runner, self._runner.counts()
        return RunStatus(
            now=runner.now,
            ends_at=runner.ends_at,
            lag=max(0.0, runner.lag),
            overruns=runner.overruns,
            drops=sum(sum(kinds.values()) for kinds in counts.values()),
            counts=counts,
            sources={name: driver.status for name, driver in runner.drivers.items()},
            failure=explain(runner.failure) if runner.failure else "",
            hold=self.hold,
            progress=self.progress,
        )

    @property
    def notices(self) -> list[Notice]:
        """What the run has had to tell so far; at most its last 1,000."""
        return list(self._runner.instance.notices.latest.copy())

    @property
    def is_recording(self) -> bool:
        """Whether a live source is being written to a file. No failure of a node ends that."""
        return self._runner.is_recording and not self._has_ended
