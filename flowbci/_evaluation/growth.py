"""What more calibration would bring, judged by what less would have given."""

from __future__ import annotations

from collections.abc import Sequence

# A gain that is smaller than this, for about twice the calibration, is not worth a person's time.
_WORTHWHILE_GAIN = 0.04
# With fewer attempts, one more hit is already such a gain.
_FEWEST_ATTEMPTS = 20


def growth_in_words(
    growth: Sequence[tuple[float, float]],
    attempts: int,
    is_decoded: bool,
    is_continuous: bool = False,
) -> str:
    """`growth` has the accuracy, or R², at rising shares of the calibration, up to 1."""
    if len(growth) < 2:
        return ""
    steps = ", ".join(f"{accuracy:.2f} with {share:.0%}" for share, accuracy in growth)
    if growth[-1][1] - growth[0][1] >= _WORTHWHILE_GAIN and is_decoded:
        advice = "It is still rising, so more calibration should help."
    elif not is_decoded or (attempts < _FEWEST_ATTEMPTS and not is_continuous):
        advice = "These trials cannot tell whether more calibration would help."
    else:
        advice = "It has levelled off, so there is enough calibration."
    return f"{'R²' if is_continuous else 'Accuracy'} is {steps} of the calibration. {advice}"
