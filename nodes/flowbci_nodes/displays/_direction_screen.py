from __future__ import annotations

from flowbci_nodes.displays._screen import _Screen

_SYMBOLS = {"blank": "", "cross": "+", "standby": "+", "left": "-|", "right": "|-"}


class DirectionScreen(_Screen):
    """Show a DirectionParadigm's fixation cross and cues, and the command that was entered."""

    keywords = ("cue", "stimulus", "left", "right")

    def text(self, width: int) -> str:
        shown = self.frame.cue.label.removeprefix("show/")
        if shown.startswith("chosen/"):
            return f"entered: {shown.removeprefix('chosen/')}"
        return f"cue: {_SYMBOLS.get(shown, '')} {'' if shown in ('blank', 'cross') else shown}"
