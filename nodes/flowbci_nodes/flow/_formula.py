"""Arithmetic on streams, value by value."""

from __future__ import annotations

from typing import Any

from flowbci import Features, Input, Join, Node, Output, Param, Scores, SettingError, Signal
from flowbci_nodes.flow._expression import SYNTAX, compile_formula, scale_of


class _Formula(Node):
    formula: str = Param(
        "x",
        max_length=300,
        help=f"The formula to work out, in terms of the inputs x and y. It may use {SYNTAX}.",
    )

    def prepare(self, x_size: int, y_size: int, what: str) -> None:
        self._has_y = "y" in self.context.linked
        if self._has_y and x_size and y_size not in (0, 1, x_size):
            raise SettingError(
                "y", f"y has {y_size} {what}, but should have 1, or {x_size} as x does."
            )
        self._evaluate = compile_formula(self.formula, ["x", "y"] if self._has_y else ["x"])


class SignalFormula(_Formula):
    """Work out a formula for every sample, such as `abs(x)` or `x - 0.5 * y`.

    A result that is not a finite number, as after dividing by 0, becomes unknown (NaN).
    """

    keywords = ("simple dsp", "crop", "equation", "expression", "math", "arithmetic")

    x = Input(Signal, help="The signal that the formula calls x.")
    y = Input(
        Signal,
        optional=True,
        help="The signal that the formula calls y. It needs the same rate as x, and either the "
        "same number of channels or just one.",
    )
    out = Output(Signal, help="The result, with the channel names of x.")

    def describe(self) -> Any:
        self.prepare(len(self.x.channels), len(self.y.channels), "channels")
        if self._has_y and self.y.rate != self.x.rate:
            raise SettingError(
                "y",
                f"y is at {self.y.rate:g} Hz, but x at {self.x.rate:g} Hz. Resample one of them.",
            )
        if self.x.channels != self.y.channels and {*self.x.channels} == {*self.y.channels}:
            raise SettingError(
                "y",
                "y has the channels of x in another order. Use SelectChannels to match the order.",
            )
        return self.x.replace(warmup=max(self.x.warmup, self.y.warmup))

    def process(self, x: Signal, y: Signal) -> Signal:
        return x.with_data(self._evaluate(x=x.data, y=y.data))


class _BatchFormula(_Formula):
    x: Any = Input(Features, help="The features that the formula calls x.")
    y: Any = Input(
        Features,
        optional=True,
        help="The features that the formula calls y. They must come from the same windows as x, "
        "with either the same number of features or just one.",
    )

    def describe(self) -> Any:
        self.prepare(self.x.shape[0], self.y.shape[0], "values")
        self._join = Join([self.x, self.y] if self._has_y else [self.x], "y")
        return self.x

    def process(self, x: Any, y: Any) -> Any:
        if self._has_y:
            x, y = self._join([x, y])
        return x.with_data(self._evaluate(x=x.data, y=y.data))


class FeatureFormula(_BatchFormula):
    """Work out a formula for every feature, such as the ratio of two bands' powers.

    BandPower and Welch give logarithms, unless you turn their `log` off. The ratio of two powers is
    then `exp(x - y)`, and `x / y` gives a warning.

    A result that is not a finite number, as after dividing by 0, becomes unknown (NaN).
    """

    keywords = ("simple dsp", "equation", "expression", "math", "arithmetic", "ratio")

    out = Output(Features, help="The result, with the feature names of x.")

    def describe(self) -> Any:
        info = super().describe()
        scale, mistake = scale_of(self.formula, {"x": self.x.scale, "y": self.y.scale})
        is_given = "log" in (self.x.scale, self.y.scale)
        if mistake and is_given and self.context.is_news(f"logarithms in {self.context.name}"):
            self.context.warn(
                f"'{mistake}' divides by a logarithm, which gives no ratio of powers, and explodes "
                "where a power is near 1. Write exp(x - y), or turn 'log' off in the nodes that "
                "measure the power.",
                code="ratio-of-logarithms",
            )
        return info.replace(scale=scale)


class ScoreFormula(_BatchFormula):
    """Work out a formula for every score, such as `1 - x`, or `x * y` for two that must agree.

    A result that is not a finite number, as after dividing by 0, becomes unknown (NaN).
    """

    keywords = ("simple dsp", "equation", "expression", "math", "arithmetic")

    x = Input(Scores, help="The scores that the formula calls x.")
    y = Input(
        Scores,
        optional=True,
        help="The scores that the formula calls y. They must come from the same windows as x, "
        "with either the same classes or just one.",
    )
    out = Output(Scores, help="The result, with the class names of x.")

    def describe(self) -> Any:
        if len(self.y.classes) > 1 and self.x.classes not in ((), self.y.classes):
            raise SettingError(
                "y", f"y has {self.y}, but x has {self.x}. Give both the same classes."
            )
        return super().describe()
