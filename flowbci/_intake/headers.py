"""LSL streams, live or in an XDF file: what each says of itself, and which one the user means."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from flowbci._eeg.kinds import EEG, OTHER, TRIGGER, kind_by_type
from flowbci._errors import InputError, Remedy, listing, suggest
from flowbci._intake.channels import Channel
from flowbci._intake.markers import clean_label, code_label, decode, value_channels

# An irregular stream of more numbers than this is a sensor's, such as an eye tracker's.
_MOST_MARKER_CHANNELS = 3
_TIME = re.compile(r"\d{10,}|\d{3,}\.\d+|\d\.\d+e\+\d+")


@dataclass(frozen=True)
class StreamHeader:
    """What an LSL stream says of itself.

    Parameters
    ----------
    name, type, host, source_id, uid : str
        As LSL has them.
    rate : float
        The nominal rate in Hz, or 0.
    is_text : bool
        Whether its values are strings.
    channels : tuple of Channel
        What it says of each.
    """

    name: str
    type: str
    host: str
    source_id: str
    uid: str
    rate: float
    is_text: bool
    channels: tuple[Channel, ...]

    @classmethod
    def parse(cls, xml: bytes, encoding: str | None = None) -> StreamHeader:
        """Read a stream's XML.

        Parameters
        ----------
        xml : bytes
            In whatever encoding its sender used.
        encoding : str, optional
            That encoding, if it is known.

        Returns
        -------
        StreamHeader
            What it says.
        """
        info = ElementTree.fromstring(re.sub(r"<\?xml.*?\?>|[\0-\x08]", "", decode(xml, encoding)))

        def text(element: Any, key: str) -> str:
            return (element.findtext(key) or "").strip()

        count, described = int(text(info, "channel_count")), info.findall("desc/channels/channel")
        # A stream of another sensor, such as ACC, need not say so again for each channel.
        common = text(info, "type") if kind_by_type(text(info, "type")) not in (EEG, OTHER) else ""
        channels = [
            Channel(
                text(channel, "label") or text(channel, "name"),
                text(channel, "type") or common,
                text(channel, "unit"),
                _number(text(channel, "scaling_factor")) or 1.0,
            )
            for channel in (described if len(described) <= count else [])
        ]
        return cls(
            name=text(info, "name"),
            type=text(info, "type"),
            host=text(info, "hostname"),
            source_id=text(info, "source_id"),
            uid=text(info, "uid"),
            rate=_number(text(info, "nominal_srate")),
            is_text=text(info, "channel_format") == "string",
            channels=(*channels, *[Channel(type=common)] * (count - len(channels))),
        )

    @property
    def _says_markers(self) -> bool:
        return self.is_text or bool(re.search("marker|stimulation|event|trigger", self.type, re.I))

    @property
    def is_markers(self) -> bool:
        """Whether it carries markers."""
        if self._says_markers:
            return True
        is_vague = kind_by_type(self.type) in (None, OTHER, TRIGGER)
        return not self.rate and is_vague and len(self.channels) <= _MOST_MARKER_CHANNELS

    @property
    def is_signal(self) -> bool:
        """Whether it carries evenly sampled channels."""
        return self.rate > 0 and not self.is_markers

    def __str__(self) -> str:
        source = "" if self.source_id in ("", self.name) else f", source {self.source_id}"
        host = f"@{self.host}" if self.host else ""
        return f"{self.name}{host} ({self.type or 'no type'}{source})"

    def answers_to(self, wanted: str) -> bool:
        """Say whether a user could mean this stream.

        Parameters
        ----------
        wanted : str
            Its name, host, source or type, or several of those joined by @.

        Returns
        -------
        bool
            Whether every part fits.
        """
        names = {self.name, self.host, self.source_id, self.uid, f"{self.name}@{self.host}"} - {""}
        parts = [wanted] if wanted in names else wanted.removeprefix(f"{self.name}@").split("@")
        return all(part in names or part.lower() == self.type.lower() != "" for part in parts)

    @staticmethod
    def choose(
        streams: Sequence[StreamHeader], wanted: str | None, how: str | Remedy
    ) -> StreamHeader:
        """Find the one signal that is meant, or raise an `InputError`.

        Parameters
        ----------
        streams : list of StreamHeader
            Those that there are.
        wanted : str or None
            As for `answers_to`, or None for the only EEG.
        how : str or Remedy
            A sentence on how to choose, for the error if several fit.

        Returns
        -------
        StreamHeader
            One of `streams`.
        """
        signals = [stream for stream in streams if stream.is_signal]
        found = [s for s in signals if s.name == wanted] or [
            s for s in signals if not wanted or s.answers_to(wanted)
        ]
        if not found and wanted and wanted.upper() == "EEG":
            found = [stream for stream in signals if kind_by_type(stream.type) is None]
        # One device sends its EEG beside its other sensors, under one name.
        for kind in (EEG, None):
            if best := [stream for stream in found if kind_by_type(stream.type) == kind]:
                # Another source may be another person, whatever it calls its type.
                sources = {(stream.host, stream.source_id) for stream in best}
                vague = [s for s in found if wanted and kind_by_type(s.type) is None]
                found = best + [s for s in vague if (s.host, s.source_id) not in sources]
                break
        if not found:
            hint = suggest(wanted or "", [stream.name for stream in signals], "signals")
            raise InputError(f"there is no signal '{wanted}'. {hint}")
        if len(found) > 1:
            message = f"there are several signals: {listing(found)}."
            if isinstance(how, Remedy):
                raise InputError(message, remedy=how)
            raise InputError(f"{message} {how}")
        return found[0]

    def labels(
        self, samples: Sequence[Sequence[Any]], stamps: Sequence[float], before: Any = None
    ) -> list[str]:
        """Read the samples of a marker stream. One with a rate may repeat a value, or an idle one.

        Parameters
        ----------
        samples, stamps : list
            The values of each sample, and its timestamp.
        before : (sample, stamp), optional
            The sample that came before these.

        Returns
        -------
        list of str
            The label of each, or "" for one that is no marker.
        """
        rows = value_channels([channel.name for channel in self.channels])
        found, (last, last_stamp) = [], before or (None, -math.inf)
        for sample, stamp in zip(samples, stamps, strict=True):
            label, follows = _label(sample, rows), (stamp - last_stamp) * self.rate < 1.5
            is_idle = label in ("0", "-1") and (follows or last is None)
            is_repeat = follows and last is not None and label == _label(last, rows)
            # A stream that does not call itself markers may be a sensor's, such as a heart rate.
            is_reading = "." in label and not self._says_markers
            found.append("" if is_reading or (self.rate and (is_idle or is_repeat)) else label)
            last, last_stamp = sample, stamp
        return found


def _label(sample: Sequence[Any], rows: list[int]) -> str:
    labels = [
        clean_label(decode(value) if isinstance(value, bytes) else value)
        if isinstance(value, bytes | str)
        else code_label(float(f"{value:.7g}") if value % 1 else value)
        for value in (sample[row] for row in rows)
    ]
    # Where the channels have no names, a time is recognised by its size or its fraction.
    return next((label for label in labels if label and not _TIME.fullmatch(label)), labels[0])


def _number(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0
