"""What any thread may read of a run, and the keys that it may press."""

from __future__ import annotations

import math
from collections.abc import Mapping

from flowbci._errors import InputError
from flowbci._flow.clock import clock
from flowbci._node.roles import Display, KeyListener
from flowbci._run.runner import Runner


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
        """Whether `pause` holds it still."""
        return self._runner.paused or any(own.is_wanted for own in self._runner.intermissions)

    @property
    def can_pause(self) -> bool:
        """Whether `pause` is possible. A live source cannot wait, but a paradigm can."""
        return not self.is_live or bool(self._runner.intermissions)

    @property
    def ends_at(self) -> float:
        """The stream time at which its input or its paradigm will end, or infinity."""
        return self._runner.ends_at

    def _hold_cues(self, is_wanted: bool) -> None:
        if not self.can_pause:
            raise InputError("a live source cannot wait, so this run cannot pause.")
        for intermission in self._runner.intermissions:
            intermission.is_wanted = is_wanted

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
        return self._runner.displays

    @property
    def wants_keys(self) -> bool:
        """Whether some node listens for keys, which `press` brings to it."""
        return bool(self._key_listeners())

    def press(self, key: str) -> None:
        """Tell the nodes that listen for keys that one has just been pressed.

        Parameters
        ----------
        key : str
            Its name, such as "a", "space", "enter" or "left".
        """
        moment = clock()
        for node in self._key_listeners() * (self.has_started and not self.is_paused):
            node.press(key.lower(), moment)

    def _key_listeners(self) -> list[KeyListener]:
        nodes = self._runner.built.nodes.values()
        return [node for node in nodes if isinstance(node, KeyListener) and node.wants_keys]

    @property
    def node_seconds(self) -> Mapping[str, float]:
        """The time that the run has spent in each node so far."""
        return self._runner.node_seconds()

    @property
    def status(self) -> str:
        """The time, the lag, what has been lost and the state of the source, in one line."""
        runner = self._runner
        total = f" of {runner.ends_at:.0f}" if runner.ends_at < math.inf else ""
        states = (driver.status for driver in runner.drivers.values())
        drops = sum(sum(counts.values()) for counts in runner.counts().values())
        return (
            f"{runner.now:.1f}{total} s    lag {max(0, runner.lag) * 1e3:.0f} ms    "
            f"overruns {runner.overruns}    drops {drops}    {'; '.join(filter(None, states))}"
        )
