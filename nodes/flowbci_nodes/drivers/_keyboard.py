from __future__ import annotations

from flowbci import KeyListener, Param
from flowbci.labels import KEY


class Keyboard(KeyListener):
    """Add a marker whenever a key is pressed in one of the run's windows, or in its terminal.

    This node needs no links. Its markers join the driver's events, and are recorded with them. Name
    a key by its character, or as space, enter, left, right, up or down.
    """

    keywords = ("keyboard stimulator", "key", "marker", "annotate", "response")

    keys: dict[str, str] = Param(
        {},
        help="The marker that each key gives, such as b=blink. If this is empty, every key gives "
        "a marker named after it, such as key/b.",
    )

    def press(self, key: str, moment: float) -> None:
        labels = {name.lower(): label for name, label in self.keys.items()}
        if label := labels.get(key) if labels else KEY + key:
            self.context.mark(label, moment)

    def process(self) -> None:
        """The markers go to the driver."""
