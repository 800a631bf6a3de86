from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from flowbci import Event, Events, Param, Screen
from flowbci.labels import PLAY, SHOW, SHOW_BLANK, SHOW_IMAGE, SHOW_TEXT
from flowbci_nodes._settings.patterns import is_among
from flowbci_nodes._stimuli.media import check_media


class Presentation(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True)

    on: str = Field(
        min_length=1, description="The label of the event to respond to. A * matches any text."
    )
    text: str = Field("", description="A text to show.")
    image: str = Field("", description="An image file to show.")
    sound: str = Field("", description="A WAV file to play.")


class CueFrame(NamedTuple):
    """The cue on show, and the latest cues, for a window that does not decide their times."""

    cue: Event = Event(0.0, SHOW_BLANK)
    recent: tuple[Event, ...] = ()


class CueScreen(Screen):
    """Show texts and images, and play sounds, when a Timeline or other events call for them.

    If the same cues are also linked to the driver, each cue is timestamped when it appears on the
    screen, and a sound starts with that same frame. The sound card's delay is unknown, and is not
    corrected for.
    """

    keywords = ("display cue image", "sound player", "picture", "audio", "beep", "instruction")

    table: list[Presentation] = Param(
        [],
        help="What to show or play for events that do not come from a Timeline. A row with no "
        "text, image or sound clears the screen.",
    )

    frame: CueFrame = CueFrame()

    def describe(self) -> None:
        for row in self.table:
            check_media(self.context.folder, "table", row.image, row.sound)

    def process(self, cues: Events) -> None:
        if cues:
            recent = (*self.frame.recent, *cues)[-32:]
            self.frame = CueFrame(self.on_show(cues, self.frame.cue), recent)

    def on_show(self, cues: Iterable[Event], before: Event) -> Event:  # type: ignore[override]
        return Screen.on_show(self.meaning(cues), before)

    def meaning(self, cues: Iterable[Event]) -> list[Event]:
        """The cues, with the `show/` and `play/` cues that the table adds to them."""
        found = list(cues)
        for cue in found[:]:
            for row in (row for row in self.table if is_among(cue.label, [row.on])):
                parts = (SHOW_TEXT, row.text), (SHOW_IMAGE, row.image), (PLAY, row.sound)
                labels = [kind + name for kind, name in parts if name] or [SHOW_BLANK]
                found += [Event(cue.time, label) for label in labels]
        return found

    def expected(self) -> list[str]:
        """The cues that are known beforehand, so that a window can load their files."""
        known = [*self.cues.labels, *(row.on for row in self.table)]
        return [cue.label for cue in self.meaning(Event(0.0, label) for label in known)]

    def text(self, width: int) -> str:
        label = self.frame.cue.label
        if label.startswith(SHOW_IMAGE):
            return f"[{label.removeprefix(SHOW_IMAGE)}]"
        return "" if label == SHOW_BLANK else label.removeprefix(SHOW_TEXT).removeprefix(SHOW)
