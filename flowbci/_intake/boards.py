"""What BrainFlow knows of its boards. Both its driver and the reader of its files ask."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

from flowbci._eeg.kinds import COUNTER, EEG, MOTION, OTHER, QUALITY, TIMESTAMP, TRIGGER
from flowbci._errors import InputError, suggest
from flowbci._intake.channels import Channel
from flowbci._node.extras import missing_extra

_ROWS = {
    "package_num_channel": ("Counter", COUNTER),
    "timestamp_channel": ("Timestamp", TIMESTAMP),
    "marker_channel": ("Marker", TRIGGER),
    "battery_channel": ("Battery", QUALITY),
    "resistance_channels": ("Impedance {}", QUALITY),
    "accel_channels": ("Accel {}", MOTION),
    "gyro_channels": ("Gyro {}", MOTION),
}
# The boards that do not give microvolts.
_UNITS = {"ant-neuro": "V"}


@functools.cache
def brainflow_boards() -> dict[str, dict[str, Any]]:
    """Each EEG board's description, with its "id" and its "channels", by a name: "cyton-daisy".

    Returns
    -------
    dict
        BrainFlow's id for each board, by its name.
    """
    from brainflow import BoardIds, BoardShim, BrainFlowError

    BoardShim.disable_board_logger()
    boards = {}
    for board in BoardIds:
        with contextlib.suppress(BrainFlowError):
            description = BoardShim.get_board_descr(board.value)
            if description.get("eeg_channels") and description.get("sampling_rate"):
                boards[_spell(board.name)] = description | {
                    "id": board.value,
                    "channels": _channels(_spell(board.name), description),
                }
    return boards


def brainflow_board(wanted: str) -> str:
    """Find a BrainFlow board, or raise an `InputError`.

    Parameters
    ----------
    wanted : str
        A name in any spelling, or an id.

    Returns
    -------
    str
        Its key in `brainflow_boards`.
    """
    boards = brainflow_boards()
    for name, description in boards.items():
        if _spell(wanted) == name or wanted.strip() == str(description["id"]):
            return name
    raise InputError(
        f"BrainFlow has no EEG board '{wanted}'. {suggest(_spell(wanted), boards, 'boards')}"
    )


def board_channels(wanted: str, source: str, count: int) -> tuple[float, list[Channel]]:
    """The rate and the channels of a recording that is said to be of a board."""
    if missing := missing_extra("brainflow", "brainflow"):
        raise InputError(f"reading {source} as a board's {missing}")
    board = brainflow_boards()[name := brainflow_board(wanted)]
    if board["num_rows"] != count:
        raise InputError(f"{source} has {count} columns, which does not fit the board {name}.")
    return float(board["sampling_rate"]), list(board["channels"])


def _channels(board: str, description: dict[str, Any]) -> list[Channel]:
    channels = [Channel(f"Row {row}", OTHER) for row in range(description["num_rows"])]
    for key, (name, kind) in _ROWS.items():
        rows = description.get(key, [])
        for number, row in enumerate(rows if isinstance(rows, list) else [rows], 1):
            channels[row] = Channel(name.format(number), kind)
    rows, names = description["eeg_channels"], description.get("eeg_names", "").split(",")
    unit = next((unit for maker, unit in _UNITS.items() if board.startswith(maker)), "uV")
    for number, row in enumerate(rows):
        name = names[number] if len(set(names)) == len(rows) else f"Ch{number + 1}"
        channels[row] = Channel(name, EEG, unit)
    return channels


def _spell(name: str) -> str:
    return name.strip().lower().replace("_", "-").replace(" ", "-").removesuffix("-board")
