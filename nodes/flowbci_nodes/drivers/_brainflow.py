from __future__ import annotations

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from flowbci import (
    Array,
    InputError,
    Param,
    SettingError,
    Source,
    brainflow_board,
    brainflow_boards,
    clock,
)
from flowbci_nodes.drivers._live.base import POLL_SECONDS, _LiveDriver
from flowbci_nodes.drivers._live.timeline import Timeline

_CONNECTION = ("serial_port", "mac_address", "ip_address", "ip_port", "serial_number", "other_info")
_SYNTHETIC = -1
# These two stand in for another board, whose description they then have.
_STAND_INS = {"playback": -3, "playback-file": -3, "-3": -3, "streaming": -2, "-2": -2}
_BUFFER_SECONDS = 120
_NAP_SECONDS = 0.002


class BrainFlow(_LiveDriver):
    """Take the signal and the markers of any EEG board that BrainFlow supports.

    Lost packets are counted, by the board's counter or else by its timestamps, and become NaN
    with a `BAD_gap` event. If the board falls silent, the driver connects again.
    """

    requires = "brainflow", "brainflow"
    scheme = "brainflow"
    address_setting = "board"

    board: str = Param(min_length=1, help="A name, such as cyton or synthetic, or BrainFlow's id.")
    electrodes: list[str] = Param([], help="The EEG channels' names; by default the board's own.")
    serial_port: str = Param("", help="Such as COM3 or /dev/ttyUSB0.")
    mac_address: str = Param("", help="For a Bluetooth board.")
    ip_address: str = Param("", help="For a board on the network.")
    ip_port: int = Param(0, ge=0, le=65535, help="For a board on the network.")
    serial_number: str = Param("", help="To choose among several boards.")
    other_info: str = Param("", help="Whatever else the board needs; see BrainFlow's manual.")
    file: Path | None = Param(
        None, help="For the board 'playback', which drops the file's markers."
    )
    master_board: str = Param("", help="For 'playback' and 'streaming': the board behind them.")
    commands: list[str] = Param(
        [], help="Sent to the board before it starts, as its configuration."
    )

    @classmethod
    def discover(cls) -> dict[str, str]:
        return {
            name: f"{len(board['eeg_channels'])} channels at {board['sampling_rate']} Hz"
            for name, board in brainflow_boards().items()
        } | {"synthetic": "BrainFlow's test signal", "playback": "A BrainFlow file, in real time"}

    def probe(self) -> Source:
        stand_in = _STAND_INS.get(self.board.lower().replace("_", "-").removesuffix("-board"))
        setting = "master_board" if stand_in else "board"
        if stand_in == -3 and not (self.file and self.file.is_file()):
            raise SettingError(
                "file", f"playback needs a BrainFlow file, and {self.file or 'this'} is none."
            )
        try:
            self._layout = layout = brainflow_boards()[brainflow_board(getattr(self, setting))]
        except InputError as error:
            raise SettingError(setting, str(error)) from None
        self._id, count = stand_in or layout["id"], len(layout["eeg_channels"])
        self.is_simulated = layout["id"] == _SYNTHETIC
        own = layout.get("eeg_names", "").split(",")
        names = self.electrodes or (
            own if len(set(own)) == count else [f"Ch{n + 1}" for n in range(count)]
        )
        if len(set(names)) != count or len(names) != count:
            raise SettingError("electrodes", f"give {count} different names, one for each channel.")
        return Source(rate=float(layout["sampling_rate"]), channels=names, eeg_channels=names)

    def start(self) -> None:
        super().start()
        self._counter = PacketCounter()
        self._closing = threading.Event()
        self._connector = threading.Thread()
        self._shim = self._connect(self._new_shim())
        self._heard_at = clock()

    def receive(self, timeline: Timeline) -> bool:
        deadline, shim = clock() + POLL_SECONDS, self._shim
        while not (shim and shim.get_board_data_count()):
            if clock() > deadline:
                return False
            time.sleep(_NAP_SECONDS if shim else POLL_SECONDS)
        rows, layout = shim.get_board_data(), self._layout
        lost = self._counter.lost_before(rows[layout.get("package_num_channel", 0)])
        firsts = sorted({0, *np.flatnonzero(lost).tolist()})
        for first, stop in zip(firsts, [*firsts[1:], rows.shape[1]], strict=True):
            if lost[first]:
                self.context.count("packets lost", int(lost[first]))
                timeline.skip(int(lost[first]))
            timeline.add(
                rows[layout["eeg_channels"], first:stop],
                rows[layout["timestamp_channel"], stop - 1],
            )
            codes = rows[layout["marker_channel"], first:stop]
            for sample in np.flatnonzero(codes).tolist():
                timeline.mark_sample(sample - len(codes), f"{codes[sample]:.15g}")
        return True

    def reconnect(self) -> None:
        def keep_trying(shim: Any) -> None:
            _release(shim)
            while not self._closing.wait(1.0):
                with contextlib.suppress(InputError):
                    self._counter, self._shim = PacketCounter(), self._connect(shim)
                    return

        self._timeline.interrupt()
        if self._shim:
            old, self._shim = self._shim, None
            self._connector = threading.Thread(target=keep_trying, args=[old], daemon=True)
            self._connector.start()

    def available(self, wanted: int) -> int | None:
        has_played = self._id == -3 and self._timeline.total and not self._timeline.ready
        if has_played and clock() - self._heard_at > self.timeout / 2:
            return None
        return super().available(wanted)

    def stamp_now(self) -> float:
        return time.time()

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
        # Sessions go by their settings, so the garbage of an earlier run would end this one's.
        return type("Shim", (BoardShim,), {"__del__": lambda _: None})(self._id, settings)

    def _connect(self, shim: Any) -> Any:
        from brainflow import BrainFlowError

        try:
            shim.prepare_session()
            for command in self.commands:
                shim.config_board(command)
            shim.start_stream(_BUFFER_SECONDS * self._layout["sampling_rate"])
        except BrainFlowError as error:
            _release(shim)
            raise InputError(
                f"cannot connect to the board '{self.board}': {error}. Check that it is on and "
                "free, and its settings, such as serial_port."
            ) from None
        return shim


class PacketCounter:
    """Finds lost packets from a counter that wraps at 256, once it has seen what its step is.

    Boards count differently, and some not at all: a counter that keeps no step is ignored.
    """

    _LESSON = 20

    def __init__(self) -> None:
        self._last: float | None = None
        self._steps: list[float] = []

    def lost_before(self, counts: Array) -> Array:
        """For each packet, how many were lost just before it."""
        steps = np.diff(counts, prepend=counts[0] if self._last is None else self._last) % 256
        known = steps[1:] if self._last is None else steps
        self._steps += known[: self._LESSON - len(self._steps)].tolist()
        self._last = counts[-1]
        usual = float(np.median(self._steps)) if len(self._steps) == self._LESSON else 0.0
        if not usual or self._steps.count(usual) < 0.8 * self._LESSON or counts.max() > 255:
            return np.zeros(len(counts), dtype=int)
        return np.maximum(steps // usual - 1, 0).astype(int)


def _release(shim: Any) -> None:
    from brainflow import BrainFlowError

    with contextlib.suppress(BrainFlowError):
        if shim and shim.is_prepared():
            shim.release_session()
