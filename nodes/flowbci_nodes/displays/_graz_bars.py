from __future__ import annotations

from flowbci import REST, Events, Input, Scores
from flowbci.labels import SHOW
from flowbci_nodes.displays._screen import ScreenFrame, _Screen, text_bar

_SYMBOLS = {"blank": "", "cross": "+", "feedback": "+", "left": "<-- left", "right": "right -->"}


class GrazBars(_Screen):
    """Show the Graz cross and arrows, a bar for each class, and the latest command.

    A bar is empty at rest. It rises as its class's confidence goes above one half and above that
    of every other class.
    """

    keywords = ("graz visualization", "motor imagery", "feedback", "arrow")

    scores = Input(Scores, optional=True, help="Confidences, from 0 to 1.")

    def process(self, cues: Events, commands: Events, scores: Scores) -> None:  # type: ignore[override]
        if scores:
            latest = zip(self.scores.classes, scores.data[-1].tolist(), strict=True)
            self.frame = self.frame._replace(confidences=tuple(latest))
        super().process(cues, commands)

    @staticmethod
    def bars(frame: ScreenFrame) -> list[tuple[str, float]]:
        """The name of each bar and its height, from 0 to 1, or NaN while that is unknown."""
        found = []
        for name, value in frame.confidences:
            floor = max([0.5, *(score for other, score in frame.confidences if other != name)])
            found.append((name, 0.0 if value <= floor else (value - floor) / max(1 - floor, 1e-9)))
        return [bar for bar in found if bar[0] != REST]

    def text(self, width: int) -> str:
        frame = self.frame
        names = max([len("intend"), *(len(name) for name, _ in frame.confidences)])
        length = max(4, min(40, width - names - 20))
        shown = frame.cue.label.removeprefix(SHOW)
        lines = [f"{'cue':>{names}}  {_SYMBOLS.get(shown, shown)}"]
        lines.append(f"{'intend':>{names}}  {frame.intention}")
        for name, value in self.bars(frame):
            mark = "  COMMAND" if name == frame.command else ""
            lines.append(f"{name:>{names}}  {text_bar(value, length)}{mark}")
        return "\n".join(lines)
