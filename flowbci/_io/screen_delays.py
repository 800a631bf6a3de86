"""The delays that a photodiode has measured, kept in the user's settings folder."""

from __future__ import annotations

import dataclasses
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from flowbci._errors import InputError, explain
from flowbci._io.files import replace_atomically

#: The delays that can be measured, in seconds. One is negative if timestamps are set back too far.
LEAST_DELAY, MOST_DELAY = -0.05, 0.3


@dataclass(frozen=True, kw_only=True)
class ScreenDelay:
    """How long after a cue's marker its light shows in an amplifier's signal.

    `PhotodiodeTest` measures one. Once it is saved, every run on that monitor and that amplifier
    adds it to the times of its cues.

    Attributes
    ----------
    seconds : float
        The median over the flashes.
    spread, shortest, longest : float
        The standard deviation and the extremes, in seconds.
    flashes, seen : int
        The flashes that were shown, and those that the photodiode answered.
    channel : str
        Where the photodiode was found.
    monitor, amplifier : str
        What it was measured on. It applies only where both are the same.
    date : str
        The day of the measurement.
    """

    seconds: float
    spread: float
    shortest: float
    longest: float
    flashes: int
    seen: int
    channel: str
    monitor: str
    amplifier: str
    date: str

    def __str__(self) -> str:
        return (
            f"{self.seconds * 1e3:.1f} ms (standard deviation {self.spread * 1e3:.1f} ms), "
            f"measured on {self.date} with the monitor {self.monitor} and the amplifier "
            f"{self.amplifier}"
        )

    @classmethod
    def stored(cls) -> list[ScreenDelay]:
        """List the delays that have been saved.

        Returns
        -------
        list of ScreenDelay
            At most one for each pair of a monitor and an amplifier.
        """
        from pydantic import TypeAdapter

        try:
            delays = TypeAdapter(list[ScreenDelay]).validate_json((path := _file()).read_bytes())
            if not all(LEAST_DELAY <= delay.seconds <= MOST_DELAY for delay in delays):
                raise ValueError("a delay is out of range")
        except FileNotFoundError:
            return []
        except (OSError, ValueError) as error:
            reason = explain(error).splitlines()[0]
            raise InputError(
                f"the stored screen delays cannot be read ({reason}). Delete {path}, and measure "
                "them again."
            ) from None
        return delays

    def save(self) -> Path:
        """Store it, in the place of any earlier delay of this monitor and amplifier.

        Returns
        -------
        Path
            The file that holds the delays.
        """
        return _write([*self._others(), self])

    def forget(self) -> None:
        """Remove the stored delay of this monitor and amplifier, if there is one."""
        _write(self._others())

    def _others(self) -> list[ScreenDelay]:
        own = self.monitor, self.amplifier
        return [delay for delay in self.stored() if (delay.monitor, delay.amplifier) != own]


def _write(delays: list[ScreenDelay]) -> Path:
    try:
        (path := _file()).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}.") from None
    with replace_atomically(path) as file:
        file.write(json.dumps(list(map(dataclasses.asdict, delays)), indent=1).encode())
    return path


def _file() -> Path:
    """It lies beside the editor's preferences, unless FLOWBCI_SETTINGS names another folder."""
    usual = os.environ.get("APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME")
    folder = os.environ.get("FLOWBCI_SETTINGS") or Path(usual or Path.home() / ".config", "flowbci")
    return Path(folder, "screen-delays.json")
