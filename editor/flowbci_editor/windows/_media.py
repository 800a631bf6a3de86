"""Texts, images and sounds for the user."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from PyQt5.QtCore import QRectF, QSizeF, Qt, QUrl
from PyQt5.QtGui import QImage, QPainter

from flowbci import Event, InputError
from flowbci.labels import PLAY, SHOW, SHOW_BLANK, SHOW_IMAGE, SHOW_TEXT
from flowbci_editor import Stimulus
from flowbci_editor.windows._paint import paragraph
from flowbci_nodes.displays import CueScreen


class CueStimulus(Stimulus):
    shows = CueScreen

    def __init__(self, display: Any) -> None:
        super().__init__(display)
        self._loaded: dict[str, Any] = {}
        # Decoding a file takes many frames, so it is done before the run.
        for label in display.expected():
            self._media(label)

    def appearance(self, cue: Event, since: float, frame: Any) -> Hashable:
        return cue

    def begin(self, cues: Sequence[Event]) -> None:
        for cue in self.display.meaning(cues):
            if cue.label.startswith(PLAY):
                self._media(cue.label).play()

    def paint(self, painter: QPainter, area: QRectF, cue: Event, since: float, frame: Any) -> None:
        if image := self._media(cue.label):
            draw_image(painter, area, image)
        elif cue.label != SHOW_BLANK:
            paragraph(painter, self.say(text_of(cue)), area)

    def _media(self, label: str) -> Any:
        for prefix, load in ((SHOW_IMAGE, load_image), (PLAY, load_sound)):
            if label.startswith(prefix) and label not in self._loaded:
                path = self.display.context.folder / label.removeprefix(prefix)
                self._loaded[label] = load(str(path.absolute()))
        return self._loaded.get(label)


def draw_image(painter: QPainter, area: QRectF, image: QImage) -> None:
    fitted = QSizeF(image.size()).scaled(area.size(), Qt.AspectRatioMode.KeepAspectRatio)
    box = QRectF(area.topLeft(), fitted)
    box.moveCenter(area.center())
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(box, image)


def text_of(cue: Event) -> str:
    return cue.label.removeprefix(SHOW_TEXT).removeprefix(SHOW)


def load_image(path: str) -> QImage:
    if (image := QImage(path)).isNull():
        raise InputError(f"{path} cannot be read as an image. Save it as PNG or JPEG.")
    return image


def load_sound(path: str) -> Any:
    try:
        from PyQt5.QtMultimedia import QAudioDeviceInfo, QSoundEffect
    except ImportError as error:
        raise InputError(
            f"sounds cannot be played ({error}). On Debian or Ubuntu, install "
            "libpulse-mainloop-glib0."
        ) from None
    if QAudioDeviceInfo.defaultOutputDevice().isNull():
        raise InputError("this computer has no sound output, so the cues would not be heard.")
    sound = QSoundEffect()
    sound.setSource(QUrl.fromLocalFile(path))
    return sound
