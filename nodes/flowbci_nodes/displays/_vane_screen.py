from __future__ import annotations

from flowbci import Param
from flowbci.labels import SHOW
from flowbci_nodes.displays._screen import _Screen


class VaneScreen(_Screen):
    """Show a vane that turns around the letter A, and the latest command."""

    keywords = ("rotating vane", "gaze", "stimulus")

    slow: float = Param(5.0, gt=0, unit="s", help="How long one full turn takes at the slow speed.")
    fast: float = Param(1.0, gt=0, unit="s", help="How long one full turn takes at the fast speed.")

    def turns_per_second(self, label: str) -> float:
        """The speed that a cue asks for: above 0 is clockwise, and 0 is no vane."""
        speed, _, direction = label.removeprefix(SHOW).partition("-")
        turns = {"slow": 1 / self.slow, "fast": 1 / self.fast}.get(speed, 0.0)
        return turns if direction == "clockwise" else -turns

    def text(self, width: int) -> str:
        cue, _, command, now, _ = self.frame
        speed = self.turns_per_second(cue.label)
        blade = "|/-\\"[round(8 * speed * (now - cue.time)) % 4] if speed else " "
        return f"{blade} A {blade}  {cue.label.removeprefix(SHOW)}\ndecoded: {command}"
