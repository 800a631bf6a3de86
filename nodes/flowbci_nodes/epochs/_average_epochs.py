from __future__ import annotations

from collections import defaultdict, deque

import numpy as np

from flowbci import Array, Epochs, Input, Node, Output, Param


class AverageEpochs(Node):
    """Reduce noise by replacing each window with the mean of the latest few of its kind.

    Windows are of the same kind if they were cut at events with the same label. Until there are
    `count` of them, the mean is of those so far. An unknown (NaN) window stays unknown, and is left
    out of later means.

    During a run, class labels are hidden from the nodes that feed a decoder. If this node feeds
    one, trials of every class are averaged together.
    """

    keywords = ("epoch average", "erp", "moving average", "mean")

    epochs = Input(Epochs)
    out = Output(Epochs)
    count: int = Param(4, ge=1, le=1000, help="How many windows to average.")

    def start(self) -> None:
        self._latest: dict[str, deque[tuple[float, Array]]] = defaultdict(
            lambda: deque(maxlen=self.count)
        )

    def process(self, epochs: Epochs) -> Epochs:
        means, starts = np.full(epochs.data.shape, np.nan), epochs.starts.copy()
        for row, window in enumerate(epochs.data):
            if np.isfinite(window).all():
                latest = self._latest[epochs.events[row].label if epochs.events else ""]
                latest.append((starts[row], window.copy()))
                starts[row], means[row] = latest[0][0], np.mean([w for _, w in latest], axis=0)
        return Epochs(means, epochs.times, starts, epochs.events)
