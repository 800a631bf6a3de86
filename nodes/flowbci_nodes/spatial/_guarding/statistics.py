"""What a cap's clean signal is like, and what that predicts of one channel from the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from flowbci import Array
from flowbci_nodes._dsp.iir import StreamingFilter, butterworth, notch

#: An electrode's gain differs by about this share from one fitting of the cap to the next.
GAIN_ERROR = 0.15
#: The filters ring for this long on line noise, at the start and after a gap.
SETTLING_SECONDS = 0.25
# A block with more than this many times a channel's median power counts as if it had this much.
_LOUDEST_BLOCK = 4.0
# Training works on this many values at a time, which keeps its memory small.
_PIECE_VALUES = 2**16


def watched_bands(rate: float) -> list[Array]:
    """Filters for the slow and the fast band, in which faults are looked for.

    A fault is broadband, so nothing is lost by leaving out the alpha rhythm and
    the mains, both of which come and go in a clean recording. The fast band has no low-pass
    filter, so that a jump shows in its very first sample.
    """
    unit = min(1.0, rate / 64)
    slow = butterworth(1, unit, None, rate), butterworth(4, None, 5 * unit, rate)
    fast = butterworth(4, 18 * unit, None, rate), notch(50, 8, rate), notch(60, 8, rate)
    return [np.vstack(slow), np.vstack(fast)]


def decoded_band(rate: float) -> Array:
    """A filter for the band that decoders use, tilted so that the slowest waves do not dominate."""
    unit = min(1.0, rate / 80)
    band = butterworth(1, 6 * unit, None, rate), butterworth(4, None, 30 * unit, rate)
    return np.vstack([*band, notch(50, 8, rate), notch(60, 8, rate)])


def known_blocks(
    parts: Sequence[Array], rate: float, sections: Array | None = None
) -> Iterator[Array]:
    """The filtered signal in pieces of (seconds, channels, samples), less those with a NaN."""
    size, skipped = max(2, round(rate)), round(SETTLING_SECONDS * rate)
    for part in parts:
        length = size * max(1, _PIECE_VALUES // (size * len(part)))
        apply = np.asarray if sections is None else StreamingFilter(sections, len(part))
        apply(part[:, :skipped])
        for first in range(skipped, part.shape[1] - size + 1, length):
            data = apply(np.ascontiguousarray(part[:, first : first + length]))
            count = data.shape[1] // size
            blocks = data[:, : count * size].reshape(len(data), count, size).swapaxes(0, 1)
            if (known := np.isfinite(blocks).all(axis=(1, 2))).any():
                yield blocks[known]


def robust_covariance(pieces: Sequence[Array]) -> Array:
    """Loud blocks are turned down and not left out, so that a blink's pattern is still learned."""
    powers = [np.vecdot(blocks, blocks) for blocks in pieces]
    usual = np.median(np.concatenate(powers), axis=0)
    total = np.zeros((len(usual), len(usual)))
    for blocks, power in zip(pieces, powers, strict=True):
        loudness = (power / np.where(usual > 0, usual, np.inf)).max(axis=1)
        weights = _LOUDEST_BLOCK / np.maximum(loudness, _LOUDEST_BLOCK)
        scaled = np.hstack(list(blocks * np.sqrt(weights)[:, None, None]))
        total += scaled @ scaled.T
    return total / (sum(map(len, pieces)) * pieces[0].shape[2])


def regress(covariance: Array, good: Array) -> tuple[Array, Array]:
    """Weights that predict each channel from the `good` ones but itself, and the variance left.

    Gains that are uncertain act as noise in proportion to each channel's variance, which
    also makes flat channels and an average reference safe.
    """
    variances = np.diag(covariance)
    least = 1e-9 * variances.max() or 1.0
    inner = np.ix_(good, good)
    precision = np.linalg.inv((covariance + np.diag(GAIN_ERROR**2 * variances + least))[inner])
    weights = np.zeros_like(covariance)
    weights[np.ix_(~good, good)] = covariance[np.ix_(~good, good)] @ precision
    weights[inner] = np.eye(len(precision)) - precision / np.diag(precision)[:, None]
    errors = np.eye(len(good)) - weights
    return weights, ((errors @ covariance) * errors).sum(axis=1) + least


class ResidualScore:
    """How far each channel is from what the good ones predict, in standard deviations.

    The deviation grows with the others' size at that moment. So a blink or a glance, which the
    neighbours see too, scores low however large it is, and a pop does not raise their scores.

    What all the channels share, such as a pop of the reference, raises no channel's score. So a
    last row gives the size of the good channels together, with 1 for their usual size.
    """

    def __init__(self, covariances: Array, good: Array) -> None:
        weights, variances = zip(*(regress(band, good) for band in covariances), strict=True)
        self._weights, self._variances = np.array(weights), np.array(variances)[..., None]
        self._leaks = (GAIN_ERROR * self._weights) ** 2
        usual = np.einsum("bcc->bc", covariances)
        counted = good & (usual > 1e-9 * usual.max(axis=1, keepdims=True))
        counts = np.maximum(counted.sum(axis=1, keepdims=True), 1)
        self._shares = (counted / np.where(counted, usual, 1.0) / counts)[:, None]

    def __call__(self, bands: Array) -> Array:
        """(bands, channels + 1, samples) from (bands, channels, samples)."""
        predicted, power = self._weights @ bands, bands**2
        variances = self._variances + self._leaks @ power + (GAIN_ERROR * predicted) ** 2
        squares = (bands - predicted) ** 2 / variances
        return np.sqrt(np.concatenate([squares, self._shares @ power], axis=1))
