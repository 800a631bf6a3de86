from __future__ import annotations

from flowbci import Epochs, EpochsInfo, Input, Node, Output, Param, SettingError


class Baseline(Node):
    """Subtract each channel's starting level from each window (baseline correction).

    The level is the mean of the window's first `length` seconds. For a baseline before the event,
    give the Epocher a negative offset of the same length.
    """

    keywords = ("baseline correction", "dc removal", "demean")

    epochs = Input(Epochs)
    out = Output(Epochs)
    length: float | None = Param(
        None,
        gt=0,
        unit="s",
        help="How much of the window's start is averaged. By default, the whole window is.",
    )

    def describe(self) -> EpochsInfo:
        info = self.epochs
        self._samples = round(self.length * info.rate) if self.length else info.samples
        if not 1 <= self._samples <= info.samples:
            longest = info.samples / info.rate
            raise SettingError(
                "length",
                "the baseline should be at least one sample long, and no longer than a window, "
                f"which is {longest:g} s.",
            )
        return info

    def process(self, epochs: Epochs) -> Epochs:
        level = epochs.data[:, :, : self._samples].mean(axis=2, keepdims=True)
        return epochs.with_data(epochs.data - level)
