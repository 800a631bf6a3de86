"""The photodiode test: flashing a patch, and timing its light in the amplifier's signal."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from flowbci._api.arguments import Nodes
from flowbci._api.run import Run, runner_of
from flowbci._errors import InputError, Remedy
from flowbci._evaluation.photodiode import LEAST_FLASHES, find_photodiode
from flowbci._flow.chunks import Event, Events
from flowbci._graph.catalogue import registry_of
from flowbci._io.screen_delays import ScreenDelay
from flowbci._node.node import Node
from flowbci._node.ports import Output
from flowbci._run.recording import keep_in_memory
from flowbci.labels import SHOW_BLANK, SHOW_TEXT

_LEAD_IN_SECONDS = 1.0
# Both vary, so that neither a rhythm in the signal nor the end of a flash passes for its start.
_APART_SECONDS, _LIT_SECONDS = (0.7, 0.9), (0.05, 0.2)
_LEAST_SECONDS = math.ceil(_LEAD_IN_SECONDS + LEAST_FLASHES * _APART_SECONDS[1])
_GRAPH = {
    "flowbci": 1,
    "name": "the photodiode test",
    "nodes": {
        "flashes": {"type": "TimingFlashes"},
        "source": {"type": "Simulator", "params": {"all_channels": True}},
        "screen": {"type": "CueScreen", "params": {"photodiode": "top-left"}},
    },
    "links": [["flashes.cues", "source.cues"], ["flashes.cues", "screen.cues"]],
}


class TimingFlashes(Node):
    """Count on the screen, which lights the photodiode's patch at each number.

    It is no paradigm, since one would wait for a signal on electrodes that nobody wears.
    """

    clocked = True
    cues = Output(Events)

    def start(self) -> None:
        self._random, self._next, self._number = np.random.default_rng(0), _LEAD_IN_SECONDS, 0
        self._planned: list[Event] = []

    def process(self) -> Events:
        while self._next <= self.context.now:
            self._number += 1
            off = self._next + self._random.uniform(*_LIT_SECONDS)
            self._planned += [
                Event(self._next, f"{SHOW_TEXT}{self._number}"),
                Event(off, SHOW_BLANK),
            ]
            self._next += self._random.uniform(*_APART_SECONDS)
        due = [cue for cue in self._planned if cue.time <= self.context.now]
        del self._planned[: len(due)]
        return Events(due)


class PhotodiodeTest(Run):
    """A run that flashes the photodiode's patch. Play it with its window, and then call `measure`.

    Parameters
    ----------
    input : str
        The amplifier, such as "lsl:EEG".
    duration : float
        The seconds for which it flashes, a little more than once a second.
    set : dict, optional
        Settings of the driver "source", and the corner as "screen.photodiode".
    nodes : path, class, a list of them, or Catalogue
        Custom nodes, such as a driver.
    """

    def __init__(
        self,
        input: Any,
        *,
        duration: float = 30.0,
        set: Mapping[str, Any] | None = None,
        nodes: Nodes = (),
    ) -> None:
        if not _LEAST_SECONDS <= duration <= 600:
            raise InputError(f"the test takes from {_LEAST_SECONDS} to 600 s, not {duration:g}.")
        custom = [*registry_of(nodes).sources, TimingFlashes]
        super().__init__(_GRAPH, input=input, duration=duration, set=set or {}, nodes=custom)
        runner = runner_of(self)
        if runner.driver.is_simulated or not runner.driver.real_time:
            self.stop()
            remedy = Remedy("Name it with {}; {devices} lists those that are on.", "input")
            raise InputError("the photodiode test needs a live amplifier.", remedy=remedy)
        runner.correction.is_on = False
        runner.driver.context.source.wants_trigger_levels = True
        self._recording = keep_in_memory(runner)
        self._kept: Any = None

    def measure(self, channel: str = "") -> ScreenDelay:
        """Find the delay, or raise an `InputError` that says why no clean response was seen.

        Parameters
        ----------
        channel : str
            The photodiode's channel. By default, it is the one that follows the flashes best.

        Returns
        -------
        ScreenDelay
            It is not stored until its `save` is called.
        """
        correction = runner_of(self).correction
        if not (self.has_ended and correction.monitors):
            raise InputError("the test has not been played in a window.")
        if len(correction.monitors) > 1:
            raise InputError(
                "the window changed its monitor, or went to or from full screen, during the test. "
                "Leave it as it is, and test again."
            )
        recording = self._kept = self._kept or self._recording()
        onsets = [event.time for event in recording.events if event.label.startswith(SHOW_TEXT)]
        found = find_photodiode(recording, onsets, channel)
        return ScreenDelay(
            seconds=round(float(np.median(found.delays)), 4),
            spread=round(float(found.delays.std(ddof=1)), 4),
            shortest=round(float(found.delays.min()), 4),
            longest=round(float(found.delays.max()), 4),
            flashes=found.flashes,
            seen=len(found.delays),
            channel=found.channel,
            monitor=correction.monitors[0],
            amplifier=correction.amplifier,
            date=datetime.date.today().isoformat(),
        )
