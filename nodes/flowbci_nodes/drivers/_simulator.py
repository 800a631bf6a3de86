from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from flowbci import Array, Event, Events, Features, Input, Param, Signal, find_channels
from flowbci.drivers import Driver, Source
from flowbci_nodes._stimuli.codes import _Coded
from flowbci_nodes.drivers._simulation import arm, responses
from flowbci_nodes.drivers._simulation.background import Background
from flowbci_nodes.drivers._simulation.head import Head, check_electrodes
from flowbci_nodes.drivers._simulation.learner import Jaw, Learner, recall, remember
from flowbci_nodes.drivers._simulation.user import User

_RESPONSES: dict[str, Any] = {
    "imagery": responses.Imagery,
    "cursor": responses.Steering,
    "direction": responses.Direction,
    "p300": responses.Oddball,
    "vane": responses.Vane,
    "ssvep": responses.Flicker,
}
_EMG_TASKS = ("gestures", "force")
_ELECTRODES = "Fp1 Fp2 Fz FC3 FC4 C3 Cz C4 CP3 CP4 P3 Pz P4 O1 Oz O2"
# No response looks further back at what was intended.
_MEMORY_SECONDS = 2.0


class Simulator(_Coded, Driver):
    """Simulate the EEG or EMG of a user who follows the cues, to try a graph with no hardware.

    The background is 1/f activity, alpha rhythm at the back of the head, blinks, line noise and
    electrode offsets, mixed across the scalp. A calibration and a run get different noise, even
    with the same seed.

    The `task` sets how the simulated brain responds. With `imagery`, intending `left`, `right` or
    `feet` weakens the mu and beta rhythms over that limb's motor area. With `direction`, intending
    `left` or `right` evokes a potential on the opposite side of the head. With `p300`, each flash
    of the attended button evokes a P300, as does a `target` marker. With `vane`, the vane's speed
    and direction change the theta and alpha rhythms at the back of the head. With `ssvep`,
    intending a frequency, such as `13`, drives the visual cortex at that frequency. With `cvep`,
    the attended light's code drives the visual cortex. Only `cvep` uses `codes`, `lights`, `grid`
    and `frame_rate`.

    With `neurofeedback`, alpha waxes and wanes, and the user learns to raise it from the `reward`
    in `feedback`. The user is not told whether that is real, and learns only as far as the rewards
    follow their own alpha. Only this task uses `learning_rate`, `memory` and `clenches_per_minute`.

    With `cursor`, the user imagines whatever moves the cursor from where `feedback` shows it to the
    target: a hand for `left` or `right`, both hands for `up`, and the feet for `down`.

    Two tasks give the EMG of an armband instead, on the channels EMG1 to EMG8, and do not use
    `electrodes`. With `gestures`, each label contracts its own mix of muscles. With `force`, a
    label such as `40%` is a grip of that strength, which the extra channel `Force` measures.
    """

    keywords = ("sinus oscillator", "noise generator", "synthetic", "test signal", "demo", "eeg")

    scheme = "sim"
    is_simulated = True

    feedback = Input(
        Features,
        optional=True,
        help="What the user sees, fed back through a Delay, which is the time taken to react. The "
        "link is not used when the graph has another source.",
    )

    task: Literal[
        "imagery",
        "direction",
        "p300",
        "vane",
        "ssvep",
        "cvep",
        "gestures",
        "force",
        "neurofeedback",
        "cursor",
    ] = Param("imagery", help="The kind of response to simulate.")
    snr: float = Param(
        1.0,
        ge=0,
        le=1000,
        live=True,
        help="The strength of the user's response against the background. Raising it makes "
        "decoding easier, and at 0 there is no response.",
    )
    rate: float = Param(256.0, ge=100, le=20_000, unit="Hz", help="The sampling rate.")
    electrodes: list[str] = Param(
        _ELECTRODES.split(),
        min_length=1,
        help="The electrodes on the simulated cap, by their standard 10-05 names, such as C3.",
    )
    seed: int | None = Param(
        0, ge=0, help="The same seed gives the same noise. Give null for new noise in each run."
    )
    subject: int = Param(
        0,
        ge=0,
        help="Each number gives a different simulated person, with different anatomy and rhythm "
        "frequencies.",
    )
    line_frequency: float = Param(
        50.0, ge=0, unit="Hz", help="The frequency of the mains hum. Give 0 for no hum."
    )
    blinks_per_minute: float = Param(12.0, ge=0, le=120, help="How often the user blinks.")
    clenches_per_minute: float = Param(
        1.0, ge=0, le=60, help="How often the user clenches their jaw, for a second."
    )
    learning_rate: float = Param(
        1.0, ge=0, le=1000, help="How fast the user learns from rewards. At 0 nothing is learned."
    )
    memory: Path | None = Param(
        None,
        writes=True,
        help="A file that keeps what each subject has learned. Every run with it is that "
        "subject's next sitting. Without it, every run is a first sitting.",
    )

    _learner: Learner | None = None

    @classmethod
    def discover(cls) -> dict[str, str]:
        return {"": "A simulated user, who obeys the cues"}

    def probe(self) -> Source:
        if self.task in _EMG_TASKS:
            channels = arm.ELECTRODES + ([arm.FORCE] if self.task == "force" else [])
            return Source(rate=self.rate, channels=channels, eeg_channels=[])
        check_electrodes(self.electrodes)
        find_channels(self.electrodes, self.electrodes, "electrodes")  # refuses repeats
        self._skills = recall(self.memory).get(str(self.subject), [])
        self._coded = self.named_codes() if self.task == "cvep" else None
        return Source(rate=self.rate, channels=self.electrodes, eeg_channels=self.electrodes)

    def start(self) -> None:
        self._user, random = User(), self.context.random(self.seed).spawn(1)[0]
        if self.task in _EMG_TASKS:
            grips = self.task == "force"
            self._arm = arm.Arm(self.subject, self.rate, random, self.line_frequency, grips)
            return
        head = Head(self.electrodes, np.random.default_rng(self.subject))
        if self.task == "neurofeedback":
            # With the same noise, one person's rewards would fit another's alpha.
            random = np.random.default_rng(
                [int(random.integers(2**63)), self.subject, len(self._skills)]
            )
        self._background = Background(
            head, self.rate, random, self.line_frequency, self.blinks_per_minute
        )
        if self.task == "neurofeedback":
            self._learner = Learner(self.rate, random, self.learning_rate, [0.0, *self._skills][-1])
            self._jaw = Jaw(head, self.rate, random, self.clenches_per_minute)
            return
        self._response = (
            responses.CodedLights(head, *self._coded, self.frame_rate)
            if self._coded
            else _RESPONSES[self.task](head, self.rate, random)
        )

    def process(
        self, cues: Events, feedback: Features | None = None
    ) -> tuple[Signal, Events | None]:
        if feedback:
            self._user.watch(feedback, self.feedback.names)
        return super().process(cues)

    def read(self, start: int, stop: int, cues: Events) -> tuple[Array, Iterable[Event]]:
        self._user.forget(before=start / self.rate - _MEMORY_SECONDS)
        self._user.follow(cues)
        times = np.arange(start, stop) / self.rate
        if self.task in _EMG_TASKS:
            return self._arm(times, self._user, self.snr), ()
        if self._learner:
            gain = np.exp(np.minimum(self.snr * self._learner(times, self._user, cues), 5))
            return self._background(times, gain) + self._jaw(times), ()
        return self._background(times) + self.snr * self._response(times, self._user, cues), ()

    def close(self) -> None:
        if self._learner and self.memory and self.context.now > 0:
            remember(self.memory, self.subject, self._learner.skill)
