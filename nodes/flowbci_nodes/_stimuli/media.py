"""The cues that present a text, an image or a sound."""

from __future__ import annotations

import wave
from pathlib import Path

from flowbci import SettingError


def check_media(folder: Path, setting: str, image: str, sound: str) -> None:
    for name in filter(None, (image, sound)):
        if not (folder / name).is_file():
            raise SettingError(setting, f"there is no file {(folder / name).absolute()}.")
    if sound:
        try:
            wave.open(str(folder / sound)).close()
        except (wave.Error, EOFError, OSError):
            raise SettingError(setting, f"{sound} should be a WAV file of 16-bit PCM.") from None
