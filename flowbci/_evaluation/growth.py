"""What more calibration would bring, judged by what less would have given."""

from __future__ import annotations

import math
from collections.abc import Sequence

# A gain that is smaller than this, for about twice the calibration, is not worth a person's time.
_WORTHWHILE_GAIN = 0.04
# With fewer attempts, one more hit is already such a gain.
_FEWEST_ATTEMPTS = 20
# A figure that is less sure than this may stay level, and yet hide a worthwhile gain.
_WIDEST_MARGIN = 0.1


def growth_in_words(
    growth: Sequence[tuple[float, float]],
    attempts: int,
    is_decoded: bool,
    is_continuous: bool = False,
    margin: float = 0.0,
) -> str:
    """`growth` has the accuracy, or R², at rising shares of the calibration, up to 1.

    `margin` is half the width of the 95% interval of the last of those figures.
    """
    if len(growth) < 2 or any(math.isnan(figure) for _, figure in growth):
        return ""
    # The words must agree with the figures as they are shown.
    first, before, last = (round(100 * round(growth[n][1], 2)) for n in (0, -2, -1))
    gain, last_gain = (last - first) / 100, (last - before) / 100
    is_known = is_decoded and (is_continuous or attempts >= _FEWEST_ATTEMPTS)
    if is_known and gain >= max(_WORTHWHILE_GAIN, margin) and last_gain >= _WORTHWHILE_GAIN / 2:
        advice = "It is still rising, so more calibration should help."
    elif is_known and abs(last_gain) < _WORTHWHILE_GAIN / 2 and margin <= _WIDEST_MARGIN:
        advice = "It has levelled off, so there is enough calibration."
    else:
        advice = "These trials cannot tell whether more calibration would help."
    steps = ", ".join(f"{accuracy:.2f} with {share:.0%}" for share, accuracy in growth)
    return f"{'R²' if is_continuous else 'Accuracy'} is {steps} of the calibration. {advice}"
