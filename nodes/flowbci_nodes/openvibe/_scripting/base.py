"""What the Lua box and the Python box share: ports, settings and the player's clock."""

from __future__ import annotations

import functools
import math
import time
from bisect import bisect_left, bisect_right, insort
from operator import attrgetter
from typing import Any

from flowbci import (
    TIME_TOLERANCE,
    Event,
    Events,
    Input,
    InputError,
    Node,
    Output,
    Param,
    Script,
    stimulation_code,
    stimulation_name,
)

#: OpenViBE's player takes this many steps in a second.
STEPS = 128
MOST_STIMULATION_PORTS, MOST_CHUNK_PORTS = 16, 8
_LAST_NAMED_CODE, _LONGEST_OUTPUT = 0x8420, 4000
_TIME = attrgetter("time")


@functools.cache
def stimulation_codes() -> dict[str, int]:
    """Every name that a script may use, with the limits of the two numbered families."""
    names = {stimulation_name(code): code for code in range(_LAST_NAMED_CODE + 1)}
    limits = {"LabelStart": 0x8100, "LabelEnd": 0x81FF, "NumberStart": 0, "NumberEnd": 0xFF}
    named = {name: code for name, code in names.items() if not name.isdecimal()}
    return named | {f"OVTK_StimulationId_{name}": code for name, code in limits.items()}


def numbered_ports(name: str, stream: Any, count: int) -> Any:
    """A base class with the inputs NAME_1, NAME_2... and the outputs NAME_out_1, NAME_out_2..."""
    numbers = range(1, count + 1)
    ports: dict[str, Any] = {f"{name}_{n}": Input(stream, optional=True) for n in numbers}
    ports |= {f"{name}_out_{n}": Output(stream) for n in numbers}
    return type(f"_{name.title()}Ports", (Node,), ports)


def failed_at(seconds: float, error: InputError) -> InputError:
    """The run names the end of its step, which in a fast run may be seconds later."""
    return InputError(f"{error.text} The script's time was {seconds:.3f} s.")


class Schedule:
    """Stimulations that wait for their dates. Those of one date keep their order."""

    def __init__(self) -> None:
        self._waiting: list[Event] = []

    def add(self, event: Event) -> None:
        insort(self._waiting, event, key=_TIME)

    def before(self, end: float) -> list[Event]:
        return self._take(bisect_left(self._waiting, end - TIME_TOLERANCE, key=_TIME))

    def until(self, now: float) -> list[Event]:
        return self._take(bisect_right(self._waiting, now + TIME_TOLERANCE, key=_TIME))

    def _take(self, count: int) -> list[Event]:
        taken = self._waiting[:count]
        del self._waiting[:count]
        return taken


_EventPorts: Any = numbered_ports("events", Events, MOST_STIMULATION_PORTS)


class _ScriptBox(_EventPorts, Script):  # type: ignore[misc]
    clocked = True

    settings: list[tuple[str, str]] = Param(
        [], help="The name and the value of each of the script's own settings, in their order."
    )

    def check_script(self) -> None:
        """Raise a `SettingError` if the script is missing, or cannot be compiled. It is not run."""
        raise NotImplementedError

    def start(self) -> None:
        # After a seek the script starts at 0 too, and what it sends before this time is left out.
        self._begins_at = self.context.now - TIME_TOLERANCE if self.context.now else -math.inf
        self._printed: list[str] = []

    def setting_values(self) -> list[str]:
        """With the date and the time filled in, as they are in the names of a writer's files."""
        date, hour = time.strftime("%Y.%m.%d"), time.strftime("%H.%M.%S")
        return [value.replace("{date}", date).replace("{time}", hour) for _, value in self.settings]

    def receive(self, events: Events, arriving: Schedule, done_until: float) -> None:
        """Queue an input's new stimulations. The script has had all those before `done_until`."""
        for event in events:
            if stimulation_code(event.label) is not None:
                if event.time < done_until - TIME_TOLERANCE:
                    self.context.count("stimulations that reached the script late")
                arriving.add(event)
            elif self.context.is_news(f"labels with no code for {self.context.name}"):
                self.context.inform(
                    f"labels such as '{event.label}' are no stimulations, so its script does not "
                    "get them.",
                    code="label-without-code",
                    label=event.label,
                )

    def release(self, leaving: Schedule) -> Events | None:
        due = leaving.until(self.context.now)
        return Events(event for event in due if event.time >= self._begins_at) if due else None

    def log_printed(self) -> None:
        """What a script prints goes to the log, and never among a run's results."""
        text = "".join(self._printed).strip()
        self._printed.clear()
        if len(text) > _LONGEST_OUTPUT:
            text = f"{text[:_LONGEST_OUTPUT]}... ({len(text) - _LONGEST_OUTPUT} characters more)"
        if text:
            self.context.inform(text, code="script-output")

    def warn_once(self, topic: str, message: str) -> None:
        if self.context.is_news(f"{topic} in {self.context.name}"):
            self.context.warn(f"{self.script.name} {message}", code=f"script-{topic}")

    def warn_of_unknown_seed(self) -> None:
        if self.seed is None and self.context.is_replay:
            self.warn_once(
                "seed",
                "draws random numbers, and the recording holds no seed for it. They are not those "
                "of the recorded run, so take the cues from the recording's own stimulations.",
            )
