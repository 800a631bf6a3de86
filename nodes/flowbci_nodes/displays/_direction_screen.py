from __future__ import annotations

from flowbci.labels import SHOW, SHOW_CHOSEN
from flowbci_nodes.displays._screen import _Screen

_SYMBOLS = {"blank": "", "cross": "+", "standby": "+", "left": "-|", "right": "|-"}


class DirectionScreen(_Screen):
    """Show a DirectionParadigm's fixation cross and cues, and the command that was entered."""

    keywords = ("cue", "stimulus", "left", "right")

    def text(self, width: int) -> str:
        label = self.frame.cue.label
        if label.startswith(SHOW_CHOSEN):
            return f"entered: {label.removeprefix(SHOW_CHOSEN)}"
        shown = label.removeprefix(SHOW)
        return f"cue: {_SYMBOLS.get(shown, '')} {'' if shown in ('blank', 'cross') else shown}"
