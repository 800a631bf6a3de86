"""What the outputs share."""

from __future__ import annotations

from flowbci import Event, Events, Input, Node, Scores, SettingError


class _Output(Node):
    events = Input(Events, optional=True, help="Commands, or any other events.")
    scores = Input(Scores, optional=True, help="Scores to pass on, such as a classifier's.")

    def describe(self) -> None:
        if not self.context.linked:
            raise SettingError(
                "events",
                "no input is linked. Link at least one, so that there is something to send.",
            )

    def in_order(self, events: Events, scores: Scores) -> list[Event | tuple[float, list[float]]]:
        """Rows of scores with their times, and events: a command follows its scores."""
        rows = zip(scores.times.tolist(), scores.data.tolist(), strict=True)
        items: list[Event | tuple[float, list[float]]] = [*rows, *events]
        return sorted(items, key=lambda item: item[0])
