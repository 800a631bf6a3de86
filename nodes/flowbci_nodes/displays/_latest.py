from __future__ import annotations

from flowbci import Array, Display, Epochs, Event, Events, Features, Input, Param


class EventLog(Display):
    """Show the latest events as a list."""

    keywords = ("stimulation listener", "markers", "debug")

    events = Input(Events)
    most: int = Param(200, ge=1, le=10_000, help="The number of events to keep in the list.")

    frame: tuple[Event, ...] = ()

    def process(self, events: Events) -> None:
        self.frame = (*self.frame, *events)[-self.most :]

    def text(self, width: int) -> str:
        return "\n".join(f"{event.time:9.3f} s  {event.label}" for event in self.frame[-5:])


class FeatureBars(Display):
    """Show the latest feature vector as bars."""

    keywords = ("instant bars", "bar chart", "histogram")

    features = Input(Features)

    frame: Array | None = None

    def process(self, features: Features) -> None:
        if features:
            self.frame = features.data[-1]


class MatrixView(Display):
    """Show the latest window as a grid of colours, with a row for each channel."""

    keywords = (
        "matrix display",
        "instant bars",
        "heat map",
        "stacked bitmap",
        "power spectrum display",
        "2d topographic map",
        "3d topography",
        "3d cubes",
        "instant multi oscilloscope",
        "instant xyz plot",
        "time-frequency map display",
        "level measure",
    )

    epochs = Input(Epochs)

    frame: Array | None = None

    def process(self, epochs: Epochs) -> None:
        if epochs:
            self.frame = epochs.data[-1]

    def text(self, width: int) -> str:
        if self.frame is None or self.frame.shape[1] > 8:
            return ""
        rows = zip(self.epochs.channels[:8], self.frame.tolist(), strict=False)
        return "\n".join(f"{name:>12} " + " ".join(f"{v:8.3g}" for v in row) for name, row in rows)
