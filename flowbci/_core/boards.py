"""What BrainFlow knows of its boards. Both its driver and the reader of its files ask."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

from flowbci._errors import InputError, suggest


@functools.cache
def brainflow_boards() -> dict[str, dict[str, Any]]:
    """Each EEG board's description, with its "id", by a name such as "cyton-daisy"."""
    from brainflow import BoardIds, BoardShim, BrainFlowError

    BoardShim.disable_board_logger()
    boards = {}
    for board in BoardIds:
        with contextlib.suppress(BrainFlowError):
            description = BoardShim.get_board_descr(board.value)
            if description.get("eeg_channels") and description.get("sampling_rate"):
                boards[_spell(board.name)] = description | {"id": board.value}
    return boards


def brainflow_board(wanted: str) -> str:
    """The name of the board that `wanted` means: a name in any spelling, or an id."""
    boards = brainflow_boards()
    for name, description in boards.items():
        if _spell(wanted) == name or wanted.strip() == str(description["id"]):
            return name
    raise InputError(
        f"BrainFlow has no EEG board '{wanted}'. {suggest(_spell(wanted), boards, 'boards')}"
    )


def _spell(name: str) -> str:
    return name.strip().lower().replace("_", "-").replace(" ", "-").removesuffix("-board")
