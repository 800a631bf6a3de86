"""Adding the stored delay of a monitor and an amplifier to the times of a run's cues."""

from __future__ import annotations

import socket

from flowbci._errors import InputError, Remedy
from flowbci._graph.instance import GraphInstance
from flowbci._io.model import trained_delay
from flowbci._io.screen_delays import ScreenDelay
from flowbci._node.driver import Driver

_MEASURE = Remedy("Measure it with {}.", "timing")


class DelayCorrection:
    """Chooses the delay for the monitor that a screen is on, and tells the user."""

    def __init__(self, instance: GraphInstance) -> None:
        self._driver: Driver = instance.nodes[instance.plan.driver]
        self._is_real = self._driver.real_time and not self._driver.is_simulated
        # A decoder that no marker reaches does not depend on their times.
        self._model = instance.model if instance.plan.parts.cued_inputs else None
        self.is_on = True
        #: Each monitor that the screen has been on. The last is the present one.
        self.monitors: list[str] = []

    @property
    def amplifier(self) -> str:
        driver = self._driver
        address = getattr(driver, driver.address_setting, "")
        name = driver.device or f"{type(driver).__name__} {address}".strip()
        return f"{name} at {driver.signal.rate:g} Hz"

    def on_monitor(self, monitor: str) -> float:
        """The seconds to add from now on."""
        # A settings folder may be shared by the computers of a lab.
        self.monitors.append(f"{monitor}, on {socket.gethostname()}")
        if not (self._is_real and self.is_on):
            return 0.0
        context = self._driver.context
        try:
            stored = ScreenDelay.stored()
        except InputError as error:
            context.warn(f"markers are not corrected, since {error.text}", code="delay-unreadable")
            stored = []
        here = self.monitors[-1], self.amplifier
        delay = next((d for d in stored if (d.monitor, d.amplifier) == here), None)
        trained = trained_delay(self._model) if self._model else None
        if delay is None:
            if stored and not trained:
                message = (
                    f"markers are not corrected: no delay is stored for the monitor {here[0]} with "
                    f"the amplifier {here[1]}."
                )
                context.warn(message, _MEASURE, code="delay-of-another")
            self.warn_if_expected()
            return 0.0
        if trained == 0:
            context.warn(
                f"the stored delay of {delay.seconds * 1e3:.1f} ms is not applied, since the model "
                "was trained on markers that were not corrected. That suits it only on the monitor "
                "and the amplifier of its calibration. To use the delay, calibrate again.",
                code="delay-not-applied",
                seconds=delay.seconds,
            )
            return 0.0
        message = f"markers are corrected by {delay}."
        if trained:
            message += (
                f" Those of the model's calibration were corrected by {trained * 1e3:.1f} ms."
            )
        elif self._model:
            message += " The model's recordings are taken to have had exact markers."
        context.inform(message, code="delay-corrected", seconds=delay.seconds)
        return delay.seconds

    def warn_if_expected(self) -> None:
        """For a run whose markers are not corrected."""
        if self._is_real and self._model and (trained := trained_delay(self._model)):
            self._driver.context.warn(
                f"the model was trained on markers that were corrected by {trained * 1e3:.1f} ms, "
                "and those of this run are not, so it may decode badly. The correction needs "
                "flowbci's own screen, and the delay of this monitor and amplifier.",
                _MEASURE,
                code="delay-missing",
                seconds=trained,
            )
