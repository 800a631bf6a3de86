"""OpenViBE's Lua Stimulator."""

from __future__ import annotations

import locale
import math
import os
import random
from pathlib import Path
from typing import Any, Literal

from flowbci import (
    TIME_TOLERANCE,
    Event,
    Events,
    EventsInfo,
    InputError,
    Param,
    stimulation_code,
    stimulation_name,
)
from flowbci_nodes.openvibe._base import errors_in_setting
from flowbci_nodes.openvibe._scripting.base import (
    MOST_STIMULATION_PORTS,
    STEPS,
    Schedule,
    _ScriptBox,
    failed_at,
    stimulation_codes,
)
from flowbci_nodes.openvibe._scripting.interpreter import (
    Interpreter,
    as_code,
    decoded,
    version_for,
    with_line,
)
from flowbci_nodes.openvibe._tokens import Tokens
from flowbci_nodes.openvibe._xml import is_file, small_text

_NAMES_FILE = "lua-stimulator-stim-codes.lua"
_MOST_SENT_AT_ONCE = 10**6
# Each look at the clock moves it on by this much, so that a loop which waits on it comes to an end.
_LOOK_SECONDS = 1e-4


class OVLuaStimulator(_ScriptBox):
    """Run a Lua script that reads and sends stimulations, as OpenViBE's Lua Stimulator does.

    The script sees only stream time, in steps of 1/128 s. It runs only with your permission, starts
    no program, and opens files only in the scenario's folder.
    """

    requires = ("lupa", "lua")

    inputs: int = Param(0, ge=0, le=MOST_STIMULATION_PORTS, help="How many inputs the script has.")
    outputs: int = Param(1, ge=0, le=MOST_STIMULATION_PORTS, help="How many outputs it has.")
    folder: str = Param(
        ".", help="The scenario's folder, relative to the script's. It may open files only there."
    )
    tokens: dict[str, str] = Param({}, help="Values for the tokens that the script asks for.")
    lua: Literal["auto", "5.1", "5.4"] = Param(
        "auto", help="The version of Lua. 'auto' is 5.1, unless the script needs a later one."
    )

    @property
    def methods_text(self) -> str:
        return (
            "Stimulations were given by the Lua script {script}, in steps of 1/128 s."
            "{-inputs}{-outputs}{-folder}"
        )

    def check_script(self) -> None:
        if "version" not in (memo := self.memo):
            text = self.text
            with errors_in_setting("script"):
                memo["version"] = version_for(text, self.script.name, self.lua)
        self._version = memo["version"]

    def describe(self) -> tuple[EventsInfo, ...]:
        self.check_script()
        return (EventsInfo(),) * MOST_STIMULATION_PORTS

    def start(self) -> None:
        super().start()
        code = as_code(self.text_to_run())
        self._folder = Path(os.path.normpath(self.script.absolute().parent / self.folder))
        self._tokens = Tokens(self._folder, self._usual_tokens() | self.tokens, environment={})
        self._values = [self.script.absolute().as_posix(), *self.setting_values()]
        self._arriving = [Schedule() for _ in range(self.inputs)]
        self._queues = [list[Event]() for _ in range(self.inputs)]
        self._leaving = [Schedule() for _ in range(self.outputs)]
        self._random = random.Random(self.seed or 0)
        self._step = self._sent = 0
        #: The script's present time, the earliest date that it may send, and its time of day.
        self._now = self._earliest = self._clock = 0.0
        self._is_filter = self._has_ended = False
        self._logged_error = ""
        self._interpreter = Interpreter(self._version, self._host())
        try:
            self._interpreter.call("load", code, self.script.name.encode())
            self._interpreter.call("initialize")
        except InputError:
            self._interpreter.close()
            raise
        finally:
            self.log_printed()

    def process(self, **inputs: Events) -> tuple[Events | None, ...]:
        last = math.floor((self.context.now + TIME_TOLERANCE) * STEPS)
        for number, arriving in enumerate([] if self._has_ended else self._arriving, 1):
            self.receive(inputs[f"events_{number}"], arriving, self._now)
        try:
            # In filter mode only chunks wake the script, but a linked input always has some.
            while self._step <= last and not self._has_ended:
                if self.context.linked or not self._is_filter:
                    self._activate()
                self._step += 1
        except InputError as error:
            raise failed_at(self._now, error) from error
        finally:
            self.log_printed()
        unused = [None] * (MOST_STIMULATION_PORTS - self.outputs)
        return *map(self.release, self._leaving), *unused

    def close(self) -> None:
        try:
            self._interpreter.call("stop")
            self._interpreter.call("uninitialize")
        finally:
            self._interpreter.close()
            self.log_printed()

    def _activate(self) -> None:
        self._now, self._earliest = self._step / STEPS, max(self._step - 1, 0) / STEPS
        for arriving, queue in zip(self._arriving, self._queues, strict=True):
            if arrived := arriving.before(self._now):
                # What the script may pass on in a replay, it may also when it comes late.
                self._earliest = min(self._earliest, arrived[0].time)
                queue.extend(arrived)
                queue.sort(key=lambda event: event.time)
        self._sent = 0
        self._has_ended = self._interpreter.call("process")
        if self._has_ended and self._logged_error:
            raise InputError(f"{self.script.name} has logged an error: {self._logged_error}")

    def _usual_tokens(self) -> dict[str, str]:
        """OpenViBE's SSVEP scripts write their configuration where these say."""
        system = "Windows" if os.name == "nt" else "Linux"
        return {
            "OperatingSystem": system,
            f"CustomConfigurationPrefix{system}": f"{self._folder.as_posix()}/openvibe",
            f"CustomConfigurationSuffix{system}": ".conf",
        }

    # What sandbox.lua calls. None of these raises for anything that a script can give it.

    def _host(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "outputs": self.outputs,
            "settings": len(self._values),
            "setting": self._setting,
            "config": self._config,
            "now": lambda: self._now,
            "clock": self._look_at_clock,
            "time": lambda: (self.seed or 0) + int(self._look_at_clock()),
            "seed": self._reseed,
            "random": self._draw,
            "log": self._log,
            "print": lambda text: self._printed.append(decoded(text)),
            "set_filter_mode": lambda is_on: setattr(self, "_is_filter", is_on),
            "count": self._count,
            "get": self._get,
            "remove": self._remove,
            "send": self._send,
            "no_number": self._warn_of_no_number,
            "locate": self._locate,
            "read_code": self._read_code,
        }

    def _setting(self, number: float) -> bytes:
        if 1 <= number <= len(self._values):
            return self._values[int(number) - 1].encode()
        self.warn_once("setting", f"asks for setting {number}, but has {len(self._values)}.")
        return b""

    def _config(self, text: bytes) -> bytes:
        def warn(line: str, *remedy: object) -> None:
            self.warn_once("token", f"asks for a token: {line} Give it in the setting 'tokens'.")

        try:
            return self._tokens.expand(decoded(text), lambda *note: None, warn).encode()
        except InputError as error:
            warn(error.text)
            return b""

    def _look_at_clock(self) -> float:
        self._clock = max(self._clock + _LOOK_SECONDS, self._now)
        return self._clock

    def _reseed(self, seed: float | None) -> None:
        if seed is not None and math.isfinite(seed):
            self._random.seed(int(seed))

    def _draw(self) -> float:
        self.warn_of_unknown_seed()
        return self._random.random()

    def _log(self, level: bytes, text: bytes) -> None:
        if level == b"Info":
            self._printed.append(f"{decoded(text)}\n")
        elif level in (b"Warning", b"ImportantWarning", b"Error", b"Fatal"):
            self.context.warn(decoded(text), code="script-warning")
            if level in (b"Error", b"Fatal"):
                self._logged_error = self._logged_error or decoded(text)

    def _count(self, port: float) -> int:
        if 1 <= port <= self.inputs:
            return len(self._queues[int(port) - 1])
        self.warn_once("input", f"reads input {port}, but has {self.inputs}.")
        return 0

    def _get(self, port: float, number: float) -> tuple[int | None, float, float]:
        event = self._queues[int(port) - 1][int(number) - 1]
        return stimulation_code(event.label), event.time, event.duration

    def _remove(self, port: float, number: float) -> tuple[()]:
        del self._queues[int(port) - 1][int(number) - 1]
        return ()

    def _warn_of_no_number(self, place: bytes, what: bytes) -> None:
        if self.context.is_news(f"no number in {self.context.name}, {decoded(place)}"):
            self.context.warn(
                f"{with_line(place)}: the {decoded(what)} of this stimulation is no number, so it "
                "is sent as 0. Is a name misspelt, or not defined?",
                code="script-nil",
            )

    def _send(self, port: float, code: float, date: float, duration: float) -> None:
        self._sent += 1
        if not 1 <= port <= self.outputs:
            self._drop("for a missing output", f"to output {port}, but has {self.outputs}")
        elif not (0 <= code < 2**64 and math.isfinite(date) and 0 <= duration < math.inf):
            self._drop("with a wrong number", f"{code} at {date} s, lasting {duration} s")
        elif date < self._earliest - TIME_TOLERANCE:
            self._drop("dated too early", f"one dated {date:g} s when it is {self._now:g} s")
        elif self._sent > _MOST_SENT_AT_ONCE:
            self._drop("over the limit", f"over {_MOST_SENT_AT_ONCE} at once")
        else:
            event = Event(float(date), stimulation_name(int(code)), float(duration))
            self._leaving[int(port) - 1].add(event)

    def _drop(self, kind: str, what: str) -> None:
        self.context.count(f"stimulations {kind}")
        self.warn_once("dropped", f"sends {what}. Such stimulations are dropped.")

    def _inside(self, text: str, is_read: bool) -> Path | None:
        """The file that a script means, unless it is outside the folder, also through a link.

        One that is only read may have come along from another computer, as in the import.
        """
        folder = Path(os.path.realpath(self._folder))
        named = self._tokens.local_path(text), self._tokens.nearby(text) if is_read else None
        paths = (Path(os.path.realpath(path)) for path in named if path)
        return next((path for path in paths if folder in path.parents), None)

    def _locate(self, name: bytes, is_read: bool) -> bytes | tuple[None, bytes]:
        if path := self._inside(decoded(name), is_read):
            # Lua opens files through the C library, which on Windows does not take UTF-8.
            encoding = locale.getencoding() if os.name == "nt" else None
            return str(path).encode(encoding, "replace") if encoding else os.fsencode(path)
        reason = f"{decoded(name)} is outside the scenario's folder, {self._folder}"
        self.warn_once("file", f"is refused a file: {reason}.")
        return None, reason.encode()

    def _read_code(self, name: bytes) -> tuple[bytes | None, bytes]:
        """The text and the name of a file for `dofile`, or else None and the reason."""
        text = decoded(name).replace("\\", "/")
        path, last = self._inside(text, True), text.rpartition("/")[2]
        if last.lower() == _NAMES_FILE and not (path and is_file(path)):
            lines = (f"{name} = {code}" for name, code in stimulation_codes().items())
            return "\n".join(lines).encode(), last.encode()
        try:
            if not path:
                raise InputError(f"{text} is outside the scenario's folder.")
            return as_code(small_text(path)), last.encode()
        except InputError as error:
            return None, error.text.encode()
