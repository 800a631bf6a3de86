"""What is going wrong in a run, and the banner that says so."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QFrame

from flowbci import Run
from flowbci_editor._messages import capitalised, explain, listing
from flowbci_editor._running.signal_watch import SignalWatch
from flowbci_editor._widgets import button, label, row

# A blink makes an electrode noisy for as long as it is in the 2 s that are judged.
_LASTING_SECONDS = 3.0
_LATE_SECONDS = 2.0
#: The word of a failure that has ended a run.
STOPPED = "stopped"
_CHECK_AMPLIFIER = "Check the amplifier's power, its cables and its program."
_HOLDS = {
    "no-signal": ("no signal", _CHECK_AMPLIFIER),
    "stall": ("stalled", "A node is slow, or it hangs."),
    "screen": ("no screen", "Bring the person's window back into view."),
}
_SERIOUS = "background: #b3121d; color: white;"
_WARNING = "background: #ffc233; color: black;"


class Trouble(NamedTuple):
    """`word` stands beside REC. Trouble is serious if it keeps the run from doing its job."""

    word: str
    text: str
    is_serious: bool = True

    @property
    def style(self) -> str:
        """The same in both themes."""
        return _SERIOUS if self.is_serious else _WARNING


class TroubleWatch:
    """Only a live run has a `watch` on its electrodes to be in trouble over."""

    def __init__(self, run: Run, watch: SignalWatch | None) -> None:
        self._run, self._watch = run, watch if run.is_live else None
        self._bad_since: dict[str, float] = {}

    def troubles(self) -> list[Trouble]:
        """The worst comes first."""
        run, found = self._run, []
        if run.has_ended or not run.has_started:
            return []
        state = run.state
        if state.failure:
            goes_on = " Commands have stopped, but the recording goes on." * run.is_recording
            found.append(Trouble("failed", f"{capitalised(state.failure).rstrip('.')}.{goes_on}"))
        if (hold := run.hold) and hold.is_trouble:
            word, advice = _HOLDS.get(hold.reason, ("held", ""))
            found.append(Trouble(word, f"{hold} {advice}".strip()))
        for number, (name, status) in enumerate(state.sources.items()):
            has_stopped = not number and self._watch and self._watch.has_stopped
            # Every source waits for a moment at the start.
            is_silent = has_stopped or (status and run.now > 0) or self._has_given_up(name)
            if is_silent and (number or not (hold and hold.reason == "no-signal")):
                source = f" from '{name}'" if len(state.sources) > 1 else ""
                found.append(
                    Trouble("no signal", f"No signal is coming{source}. {_CHECK_AMPLIFIER}")
                )
        has_signal = not any(trouble.word == "no signal" for trouble in found)
        is_held = any(trouble.word == "stalled" for trouble in found)
        if self._watch and not is_held and (behind := self._watch.seconds_behind) > _LATE_SECONDS:
            text = f"The graph is {behind:.0f} s behind the signal: a node is slow, or it hangs."
            found.append(Trouble("stalled", text))
        disk = [n for n in run.notices if n.code in ("disk-nearly-full", "disk-has-room")]
        if disk and disk[-1].level != "info":
            found.append(Trouble("disk nearly full", capitalised(explain(disk[-1])), False))
        if has_signal and (faults := self._lasting_faults()):
            found.append(Trouble("bad electrodes", f"Check the electrodes. {faults}", False))
        return found

    def _has_given_up(self, driver: str) -> bool:
        """Whether it has waited in vain for its very first sample."""
        notices = self._run.notices if not self._run.now else ()
        return any(notice.code == "no-signal" and notice.node == driver for notice in notices)

    def _lasting_faults(self) -> str:
        if self._watch is None:
            return ""
        now, states, since = self._run.now, defaultdict(list), {}
        for quality, kind in zip(self._watch.electrodes(), self._watch.signal.kinds, strict=False):
            # Filters take out hum, and a muscle at work is meant to be loud.
            if quality.state not in ("good", "line noise", "noisy" if kind == "emg" else ""):
                since[quality.channel] = self._bad_since.get(quality.channel, now)
                if now - since[quality.channel] >= _LASTING_SECONDS:
                    states[quality.state].append(quality.channel.rstrip("."))
        self._bad_since = since
        return " ".join(f"{s.capitalize()}: {listing(names, 8)}." for s, names in states.items())


class TroubleBanner(QFrame):
    """Across the whole window, while there is trouble. What is over stays until it is dismissed."""

    def __init__(
        self, troubles: Callable[[], list[Trouble]], dismiss: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__()
        self._troubles, self._shown = troubles, list[Trouble]()
        self.words = label(wrap=True, bold=True, scale=1.3)
        self.dismiss_button = button("Dismiss", dismiss)
        self.dismiss_button.clicked.connect(self.follow)
        self.setLayout(row([self.words], self.dismiss_button, margin=10, spacing=12))
        self.hide()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.follow)
        self._timer.start(250)

    def follow(self) -> None:
        if (troubles := self._troubles()) != self._shown:
            self._shown = troubles
            if troubles:
                self.setStyleSheet(f"QFrame {{ {troubles[0].style} }}")
                self.words.setText("\n".join(trouble.text for trouble in troubles))
                self.dismiss_button.setVisible(any(trouble.word == STOPPED for trouble in troubles))
            self.setVisible(bool(troubles))
