"""The kinds of channel, and what a channel's name or stated type says of its kind."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from flowbci._eeg.names import channel_key

EEG, EOG, EMG, ECG = "eeg", "eog", "emg", "ecg"
TRIGGER, COUNTER, TIMESTAMP = "trigger", "counter", "timestamp"
QUALITY, MOTION, OTHER = "quality", "motion", "other"
VOLTAGES = (EEG, EOG, EMG, ECG)
#: What a device logs about itself.
HOUSEKEEPING = (TRIGGER, COUNTER, TIMESTAMP, QUALITY, MOTION)

TIME_NAME = (
    r"(lsl[ _]?|unix[ _]?)?(t|times?|time[ _]?stamps?|date[ _]?time|sec|seconds)"
    r"([ _]*[(\[]?\s*(s|sec|seconds|ms|[uµμ]s)\s*[)\]]?)?"
)
# The first pattern that is found in a name gives its kind.
_NAMES = {
    TIMESTAMP: rf"^{TIME_NAME}$|time.?stamp",
    COUNTER: r"counter|^(index|epoch|frame|seq(uence)?)$"
    r"|^(sample|packet|package)s?([ _]?(index|num(ber)?|id|no|count))?$",
    TRIGGER: r"^(hardware)?(markers?|events?|trig(ger)?s?|trg|stim(ulus|ulation)?|sti|status"
    r"|labels?|annotations?|class|mkidx)"
    r"[ _]?(\d+|id|code|value(int)?|channel|stream|index|type|hardware)?$",
    QUALITY: r"battery|^valid|^interpolat|quality|impedance|^(raw)?[ce]q([ ._]|$)|^hsi|^rssi",
    MOTION: r"accel|gyro|magnet|quaternion|^mot[._]|^(acc|mag|gyr)[ _.-]?[xyz123]?$",
    EOG: r"eog|^[lr]oc\b",
    ECG: r"ecg|ekg",
    EMG: r"emg|^chin",
    OTHER: r"aux|^(resp|gsr|eda|ppg|s[ap]o2|temp|plet|ergo|erg\d|photic|pow\.)"
    r"|^(digital|analog) channel|^(not used|other|unnamed.*)$|^(delta|theta|alpha|beta|gamma)[ _]",
}
_PATTERNS = {kind: re.compile(pattern, re.IGNORECASE) for kind, pattern in _NAMES.items()}
# Senders use these for any signal.
_VAGUE_TYPES = ("", "signal", "data", "exg", "raw", "unknown", "n/a", "channel", "bioelectrical")
_SITE = re.compile(
    r"(N|FP|AFP|AFF?|FFC|FFT|FCC?|FTT?|F|CCP|CPP?|C|TTP|TPP?|T|PPO|POO?|P|OI?|I)(Z|\d\d?H?)"
)
_NUMBERED = re.compile(r"((eeg|exg|channel|chan|ch|[a-h])[ _.#-]*){0,2}\d+", re.IGNORECASE)


def kind_by_name(name: str) -> str | None:
    """The kind that a name shows, if it is not EEG."""
    bare = re.sub(r"^eeg[\s.:_-]+", "", name.strip(), flags=re.IGNORECASE)
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.search(bare)), None)


def kind_by_type(stated: str) -> str | None:
    word = stated.strip().lower()
    if word in _VAGUE_TYPES:
        return None
    return word if word in (*VOLTAGES, *HOUSEKEEPING) else kind_by_name(word) or OTHER


def is_site(name: str) -> bool:
    """Whether the name is written as those of the 10-05 system are."""
    return bool(_SITE.fullmatch(channel_key(name)))


def is_electrode_name(name: str) -> bool:
    """Whether the name is a site's, a pair of sites, or one that numbers an amplifier's inputs."""
    return is_site(name) or is_site(name.partition("-")[0]) or bool(_NUMBERED.fullmatch(name))


def is_eeg_name(name: str) -> bool:
    """Judge a channel by its name alone, as most formats have no types.

    Parameters
    ----------
    name : str
        The channel's name.

    Returns
    -------
    bool
        False if it says that the channel is something else.
    """
    return kind_by_name(name) is None


def kinds_of(channels: Sequence[str], eeg_channels: Collection[str]) -> list[str]:
    """The kinds of channels of which only the names are known, and which of them are EEG."""
    return [EEG if name in eeg_channels else kind_by_name(name) or OTHER for name in channels]


def muscle_channels(
    channels: Sequence[str], kinds: Sequence[str], eeg_channels: Sequence[str]
) -> Sequence[str]:
    """The EMG channels. Unlabelled EMG is taken for EEG, so that stands in if it names no site."""
    pairs = zip(channels, kinds, strict=True)
    stated = [name for name, kind in pairs if EMG in (kind, kind_by_name(name))]
    return stated if stated or any(map(is_site, eeg_channels)) else eeg_channels
