from __future__ import annotations

from pathlib import Path

from flowbci import Param, Recording, read_recording
from flowbci.drivers import RecordingDriver


class RecordingFile(RecordingDriver):
    """Replay a recording, in any format that flowbci reads.

    The recording's markers become the events, and take the place of a paradigm's cues.
    """

    keywords = (
        "generic stream reader",
        "gdf file reader",
        "eeg",
        "csv file reader",
        "edf",
        "xdf",
        "playback",
    )

    address_setting = "path"

    path: Path = Param(help="The file, relative to the graph's folder.")

    hints: dict[str, str] = Param(
        {},
        help="Facts that the file does not state, such as rate=250. Any reading hint works here.",
    )

    def open(self) -> Recording:
        return read_recording(self.path, read=self.hints)
