from __future__ import annotations

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

from flowbci import InputError, Param, SettingError, clock
from flowbci.drivers import (
    Channel,
    Intake,
    LiveDriver,
    Source,
    brainflow_board,
    brainflow_boards,
)

_CONNECTION = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "other_info")
_SYNTHETIC = -1
# These two stand in for another board, whose description they then have.
_STAND_INS = {"playback": -3, "playback-file": -3, "-3": -3, "streaming": -2, "-2": -2}
_BUFFER_SECONDS = 120
_NAP_SECONDS = 0.002
_COARSEST_TICK_SECONDS = 0.02


class BrainFlow(LiveDriver):
    """Take the signal and the markers of any EEG board that BrainFlow supports.

    Lost packets are detected from the board's counter, or from its timestamps if it has no counter.
    They are counted, their samples become NaN, and a `BAD_gap` event marks the gap. If the board
    stops sending, the driver connects again.
    """

    keywords = (
        "acquisition client",
        "amplifier",
        "headset",
        "openbci",
        "cyton",
        "ganglion",
        "muse",
        "eeg",
    )

    requires = "brainflow", "brainflow"
    scheme = "brainflow"
    detects_devices = False
    address_setting = "board"

    board: str = Param(
        min_length=1,
        help="The board's name, such as cyton or synthetic, or its number in BrainFlow.",
    )
    electrodes: list[str] = Param(
        [], help="A name for each EEG channel, in order. By default, the board's names are used."
    )
    serial_port: str = Param(
        "", help="The serial port that the board is on, such as COM3 or /dev/ttyUSB0."
    )
    mac_address: str = Param("", help="The MAC address of a Bluetooth board.")
    ip_address: str = Param("", help="The IP address of a board on the network.")
    ip_port: int = Param(0, ge=0, le=65535, help="The port of a board on the network.")
    serial_number: str = Param(
        "", help="The board's serial number, which picks one board among several."
    )
    other_info: str = Param(
        "", help="Any other text that the board needs in order to connect. See BrainFlow's manual."
    )
    file: Path | None = Param(
        None,
        help="The BrainFlow file that the board 'playback' replays. The file's markers are "
        "dropped.",
    )
    master_board: str = Param(
        "",
        help="With the board 'playback' or 'streaming', the real board that the data comes from.",
    )
    commands: list[str] = Param(
        [], help="Configuration commands to send to the board before it starts streaming."
    )
    trigger_rows: list[int] = Param(
        [],
        help="Further rows of BrainFlow's data that hold a trigger, counted from 0, such as a "
        "Cyton's pins in its digital mode. An ANT Neuro amplifier's trigger input needs no entry.",
    )

    @classmethod
    def discover(cls) -> dict[str, str]:
        return {
            name: f"{len(board['eeg_channels'])} channels at {board['sampling_rate']} Hz"
            for name, board in brainflow_boards().items()
        } | {"synthetic": "BrainFlow's test signal", "playback": "A BrainFlow file, in real time"}

    def probe(self) -> Source:
        where = self.serial_number, self.mac_address, self.serial_port, self.ip_address
        self.device = " ".join(filter(None, ["BrainFlow", self.board, self.master_board, *where]))
        stand_in = _STAND_INS.get(self.board.lower().replace("_", "-").removesuffix("-board"))
        setting = "master_board" if stand_in else "board"
        if stand_in == -3 and not (self.file and self.file.is_file()):
            raise SettingError(
                "file",
                "playback needs a BrainFlow file, but found none at "
                f"{self.file or 'this setting'}.",
            )
        try:
            self._layout = layout = brainflow_boards()[brainflow_board(getattr(self, setting))]
        except InputError as error:
            raise SettingError(setting, str(error)) from None
        self._id, self.is_simulated = stand_in or layout["id"], layout["id"] == _SYNTHETIC
        channels, rows = list(layout["channels"]), layout["eeg_channels"]
        if self.electrodes and not len(set(self.electrodes)) == len(self.electrodes) == len(rows):
            message = f"give {len(rows)} different names, one for each channel."
            raise SettingError("electrodes", message)
        for row, name in zip(rows, self.electrodes, strict=False):
            channels[row] = channels[row]._replace(name=name)
        if self.scale != 1:  # the user has mended the unit already
            for row in rows:
                channels[row] = channels[row]._replace(unit="uV")
        for row in self.trigger_rows:
            if not 0 <= row < len(channels):
                message = f"this board's rows are 0 to {len(channels) - 1}, so it has no row {row}."
                raise SettingError("trigger_rows", message)
            channels[row] = Channel(f"Trigger {row}", "trigger", "code")
        if not hasattr(self, "intake"):
            self.intake = Intake(channels, self.rate or float(layout["sampling_rate"]))
        return self.intake.source

    def start(self) -> None:
        super().start()
        self._wall_offset = time.time() - clock()
        self._closing = threading.Event()
        self._connector = threading.Thread()
        self._shim = self._connect(self._new_shim())
        self.heard_at = clock()

    def receive(self) -> None:
        deadline, shim = clock() + self.POLL_SECONDS, self._shim
        while not (shim and shim.get_board_data_count()):
            if clock() > deadline:
                return
            time.sleep(_NAP_SECONDS if shim else self.POLL_SECONDS)
        rows = shim.get_board_data()
        self.add(rows, rows[self._layout["timestamp_channel"]])

    def reconnect(self) -> None:
        def keep_trying(shim: Any) -> None:
            _release(shim)
            while not self._closing.wait(1.0):
                with contextlib.suppress(InputError):
                    self._shim = self._connect(shim)
                    return

        self.interrupt()
        if self._shim:
            old, self._shim = self._shim, None
            self._connector = threading.Thread(target=keep_trying, args=[old], daemon=True)
            self._connector.start()

    def available(self, wanted: int) -> int | None:
        has_played = self._id == -3 and self._timeline.total and not self._timeline.ready
        if has_played and clock() - self.heard_at > self.timeout / 2:
            return None
        return super().available(wanted)

    def stamp_now(self) -> float:
        # The time of day may tick coarsely, so it only keeps the fine clock in step.
        fine, coarse = clock(), time.time()
        if not coarse <= fine + self._wall_offset <= coarse + _COARSEST_TICK_SECONDS:
            self._wall_offset = coarse - fine
        return fine + self._wall_offset

    def close(self) -> None:
        self._closing.set()
        if self._connector.is_alive():
            self._connector.join(self.timeout)
        _release(self._shim)
        super().close()

    def _new_shim(self) -> Any:
        from brainflow import BoardShim, BrainFlowInputParams

        settings = BrainFlowInputParams()
        for name in _CONNECTION:
            setattr(settings, name, getattr(self, name))
        settings.file = str(self.file or "")
        if self._id != self._layout["id"]:
            settings.master_board = self._layout["id"]
        # BrainFlow finds a session by its settings, so deleting an old shim would end this one.
        return type("Shim", (BoardShim,), {"__del__": lambda _: None})(self._id, settings)

    def _connect(self, shim: Any) -> Any:
        from brainflow import BrainFlowError

        try:
            shim.prepare_session()
            for command in self.commands:
                shim.config_board(command)
            shim.start_stream(round(_BUFFER_SECONDS * self.signal.rate))
        except BrainFlowError as error:
            _release(shim)
            raise InputError(
                f"cannot connect to the board '{self.board}': {error}. Check that it is on and "
                "free, and its settings, such as serial_port."
            ) from None
        return shim


def _release(shim: Any) -> None:
    from brainflow import BrainFlowError

    with contextlib.suppress(BrainFlowError):
        if shim and shim.is_prepared():
            shim.release_session()
