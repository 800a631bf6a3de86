"""The simulated EMG of a forearm, under a band of electrodes. Amplitudes are in microvolts."""

from __future__ import annotations

import contextlib
import zlib

import numpy as np

from flowbci import REST, Array
from flowbci_nodes._dsp.iir import StreamingFilter
from flowbci_nodes.drivers._simulation.noise import rhythm
from flowbci_nodes.drivers._simulation.user import User

ELECTRODES = [f"EMG{number}" for number in range(1, 9)]
FORCE = "Force"

_MUSCLES = 12
_RELAXED, _CONTRACTED, _SENSOR, _LINE, _OFFSET = 4.0, 60.0, 2.0, 5.0, 200.0
_REACTION_SECONDS, _RISE_SECONDS, _FORCE_LAG_SECONDS = 0.25, 0.15, 0.08
# Nobody holds a contraction quite steady. This is the share by which it wavers.
_WAVER = 0.1
_USUAL_EFFORT = 0.5


class Arm:
    """Muscles around a forearm, each a noise whose amplitude follows the effort.

    Each gesture uses its own mix of them. With `grips`, every label uses the same mix, and the
    force that follows is a last channel, in percent of the greatest.
    """

    def __init__(
        self, subject: int, rate: float, random: np.random.Generator, hum: float, grips: bool
    ) -> None:
        self._subject, self._grips = subject, grips
        # An amplifier's own filter removes what lies above the Nyquist frequency.
        self._hum = hum if hum < rate / 2 else 0.0
        anatomy, count = np.random.default_rng(subject), len(ELECTRODES)
        muscles = (np.arange(_MUSCLES) + anatomy.normal(0, 0.3, _MUSCLES)) / _MUSCLES
        angles = 2 * np.pi * np.subtract.outer(np.arange(count) / count, muscles)
        self._gains = np.exp(4 * (np.cos(angles) - 1))
        self._activity = rhythm(20, min(200, 0.45 * rate), _MUSCLES, rate, random)
        self._waver = rhythm(0.2, 1, 1, rate, random)
        self._rise = _lag(_RISE_SECONDS, rate, _MUSCLES + 1)
        self._force = _lag(_FORCE_LAG_SECONDS, rate, 1)
        self._sensors, contacts = random.spawn(2)
        self._offsets = contacts.normal(0, _OFFSET, (count, 1))

    def __call__(self, times: Array, user: User, snr: float) -> Array:
        """The (channels, samples) that begin at `times`."""
        count, intended = len(times), user.intends(times - _REACTION_SECONDS)
        wanted = np.zeros((_MUSCLES + 1, count))
        for label in set(intended) - {"", REST}:
            wanted[:, intended == label] = self._contraction(label)[:, None]
        efforts = self._rise(wanted) * np.exp(_WAVER * self._waver(count))
        muscles = (_RELAXED + snr * _CONTRACTED * efforts[:-1]) * self._activity(count)
        data = self._gains @ muscles + self._offsets + _LINE * np.sin(2 * np.pi * self._hum * times)
        noise = self._sensors.standard_normal((count, len(data) + 1)).T
        data += _SENSOR * noise[:-1]
        if not self._grips:
            return data
        return np.vstack([data, 100 * self._force(efforts[-1:]) + 0.2 * noise[-1]])

    def _contraction(self, label: str) -> Array:
        """Each muscle's effort from 0 to 1, and then that of the whole."""
        gesture, effort = 0 if self._grips else zlib.crc32(label.encode()), _USUAL_EFFORT
        if label.endswith("%"):
            with contextlib.suppress(ValueError):
                effort = min(1.0, max(0.0, float(label[:-1]) / 100))
        mix = np.random.default_rng([self._subject, gesture]).uniform(size=_MUSCLES) ** 2
        return effort * np.append(mix / mix.max(), 1)


def _lag(seconds: float, rate: float, channels: int) -> StreamingFilter:
    decay = np.exp(-1 / (seconds * rate))
    return StreamingFilter(np.array([[1 - decay, 0, 0, 1, -decay, 0]]), channels)
