from __future__ import annotations

from typing import NamedTuple

from flowbci import Events, Input, Param, Signal
from flowbci_nodes.displays._recent import Recent, _SignalDisplay


class ScopeFrame(NamedTuple):
    signal: Signal
    events: Events
    now: float


class Scope(_SignalDisplay):
    """Show the last seconds of every channel, with the events as markers."""

    keywords = (
        "signal display",
        "oscilloscope",
        "continuous oscilloscope",
        "continuous multi oscilloscope",
        "continuous bars",
        "continuous bitmap",
        "continuous xyz plot",
        "plot",
        "viewer",
    )

    events = Input(Events, optional=True, help="Events to draw as markers over the signal.")
    seconds: float = Param(5.0, ge=0.1, le=120, unit="s", help="How much of the signal to show.")
    scale: float | None = Param(
        None,
        gt=0,
        unit="µV",
        live=True,
        help="The spacing between channels. Raising it makes the traces smaller. By default, it "
        "adapts to the signal.",
    )

    def start(self) -> None:
        super().start()
        self._markers = Recent(Events(), self.seconds)

    def process(self, signal: Signal, events: Events) -> None:  # type: ignore[override]
        self._markers.add(events, self.context.now)
        super().process(signal)

    def snapshot(self) -> ScopeFrame:
        now = self._recent.now
        return ScopeFrame(self._recent.whole(now), self._markers.whole(now), now)
