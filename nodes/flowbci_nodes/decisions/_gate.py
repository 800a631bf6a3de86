from __future__ import annotations

from bisect import bisect_right

import numpy as np

from flowbci import (
    TIME_TOLERANCE,
    Input,
    Node,
    Output,
    Param,
    Scores,
    ScoresInfo,
    Signal,
    find_channels,
)

# No window, however long or late, looks further back than this.
_MEMORY_SECONDS = 1300


class ArtefactGate(Node):
    """Block commands while another signal, such as eye or muscle activity, shows an artefact.

    If a watched channel goes beyond the limit during a window, or has unknown samples there, that
    window's scores become unknown (NaN) and give no command. The run's report counts these windows.
    """

    keywords = ("artifact", "blink", "eog", "emg", "veto")

    scores = Input(Scores)
    signal = Input(
        Signal,
        help="The signal to watch, such as EOG or EMG. High-pass filter it first, so that it "
        "centres on 0.",
    )
    out = Output(Scores, help="The same scores, but unknown during artefacts.")
    limit: float = Param(
        100.0,
        gt=0,
        unit="µV",
        help="A sample that is further than this from 0, either way, counts as an artefact.",
    )
    channels: list[str] = Param(
        [], picker="channels", help="The channels to watch. By default, all are watched."
    )
    hold: float = Param(
        0.0, ge=0, le=60, unit="s", help="How long commands stay blocked after an artefact ends."
    )

    def describe(self) -> ScoresInfo:
        self._rows = find_channels(self.channels, self.signal.channels) or slice(None)
        return self.scores

    def start(self) -> None:
        # When the first and the last sample of each artefact ended.
        self._firsts: list[float] = []
        self._lasts: list[float] = []

    def process(self, scores: Scores, signal: Signal) -> Scores:
        beyond = ~(np.abs(signal.data[self._rows]) <= self.limit).all(axis=0)
        if beyond.any():
            edges = np.flatnonzero(np.diff(beyond, prepend=False, append=False))
            self._firsts += signal.times[edges[::2]].tolist()
            self._lasts += signal.times[edges[1::2] - 1].tolist()
            old = bisect_right(self._lasts, self.context.now - _MEMORY_SECONDS)
            del self._firsts[:old], self._lasts[:old]
        gated = list(map(self._is_gated, scores.starts.tolist(), scores.times.tolist()))
        if not any(gated):
            return scores
        self.context.count("windows gated", sum(gated))
        return scores.with_data(np.where(np.array(gated)[:, None], np.nan, scores.data))

    def _is_gated(self, start: float, end: float) -> bool:
        begun = bisect_right(self._firsts, end + TIME_TOLERANCE)
        return begun > 0 and self._lasts[begun - 1] + self.hold > start + TIME_TOLERANCE
