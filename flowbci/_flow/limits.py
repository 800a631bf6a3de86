"""How large a stream may be. These are far above real use, and keep a typo from filling memory."""

from __future__ import annotations

from flowbci._errors import SettingError
from flowbci._flow.infos import EpochsInfo, Info, SignalInfo

MOST_CHANNELS = 4096
HIGHEST_RATE = 200_000
MOST_WINDOW_VALUES = 2**24


def check_signal(channels: int, rate: float) -> None:
    if channels > MOST_CHANNELS:
        raise SettingError(None, f"it has {channels} channels, and the limit is {MOST_CHANNELS}.")
    if rate > HIGHEST_RATE:
        raise SettingError(None, f"its rate is {rate:g} Hz, and the limit is {HIGHEST_RATE} Hz.")


def check_size(info: Info) -> None:
    if isinstance(info, SignalInfo | EpochsInfo):
        check_signal(len(info.channels), info.rate)
    if isinstance(info, EpochsInfo) and len(info.channels) * info.samples > MOST_WINDOW_VALUES:
        raise SettingError(
            None,
            f"a window of {len(info.channels)} channels x {info.samples} samples is over the limit "
            f"of {MOST_WINDOW_VALUES} values. Shorten it, downsample, or use fewer channels.",
        )
