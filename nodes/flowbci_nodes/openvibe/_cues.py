"""Converting between our paradigms' cues and the stimulations of OpenViBE's stimulators."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

from flowbci import (
    Event,
    Events,
    EventsInfo,
    Input,
    Node,
    Output,
    Param,
    ScriptedParadigm,
    labels,
    lights,
    stimulation_code,
)
from flowbci import stimulation_name as name_of
from flowbci_nodes._settings.checks import check_order
from flowbci_nodes._settings.patterns import is_same
from flowbci_nodes._stimuli.grid import grid_setting, lines, symbols
from flowbci_nodes.openvibe._stimulations import code_in

_START, _TRIAL_START, _TRIAL_STOP, _FLASH = map(name_of, (32769, 32773, 32774, 32779))
_TARGET, _NONTARGET = name_of(33285), name_of(33286)
GRAZ_CLASSES = {769: "left", 770: "right", 771: "foot", 772: "tongue", 774: "down", 780: "up"}


class OVGrazStimulator(ScriptedParadigm):
    """Give the stimulations of OpenViBE's standard Graz script, at the same times, and our cues.

    It stands in for that script where its file is missing. For new work, use GrazParadigm.
    """

    trials: int = Param(20, ge=1, le=10_000, help="The number of trials of each class.")
    stimulations: list[str] = Param(
        ["OVTK_GDF_Left", "OVTK_GDF_Right"], min_length=1, help="The stimulation of each class."
    )
    baseline: float = Param(20.0, ge=0, unit="s", help="It has 5 s before it, and 5 s after it.")
    until_beep: float = Param(2.0, ge=0, unit="s", help="The time from the cross to the beep.")
    until_cue: float = Param(1.0, ge=0, unit="s", help="The time from the beep to the arrow.")
    arrow: float = Param(1.25, ge=0, unit="s", help="How long the arrow shows.")
    feedback: float = Param(3.75, ge=0, unit="s", help="How long the trial goes on after that.")
    shortest_pause: float = Param(
        1.5,
        ge=0,
        unit="s",
        help="The shortest pause. Like the script, it takes whole seconds only.",
    )
    longest_pause: float = Param(3.5, ge=0, unit="s", help="The longest pause, likewise.")

    @property
    def methods_text(self) -> str:
        return "The cues followed OpenViBE's standard Graz script, with {trials} trials a class."

    def describe(self) -> EventsInfo:
        check_order(self, "shortest_pause", "longest_pause")
        codes = [code_in("stimulations", label) for label in self.stimulations]
        names = (GRAZ_CLASSES.get(code, f"class {n}") for n, code in enumerate(codes, 1))
        self._codes = dict(zip(names, codes, strict=True))
        return EventsInfo()

    def instructions(self) -> str:
        return (
            "Look at the cross. When an arrow appears, imagine moving the hand on that side until "
            "the screen goes blank. Relax in between, and keep your eyes still."
        )

    def script(self) -> None:
        cross = self.until_beep + self.until_cue
        self.cue(labels.REST, 10 + self.baseline + cross)
        self._send(5, "ExperimentStart", show="blank")
        with super().trial(is_counted=False):
            self._send(self.baseline, "BaselineStart", "Beep")
        self._send(5, "BaselineStop", "Beep")
        order = self.shuffled(list(self._codes), self.trials)
        for number, name in enumerate(order, 1):
            with super().trial():
                self._send(self.until_beep, 768, 786, show="cross")
                self._send(self.until_cue, "Beep")
                self.cue(name, self.arrow + self.feedback)
                self._send(self.arrow, self._codes[name], show=name)
                self._send(self.feedback, 781, show="feedback")
            pause = int(self.random.integers(int(self.shortest_pause), int(self.longest_pause) + 1))
            self.cue(labels.REST, pause + (cross if number < len(order) else 0))
            self._send(pause, 800, show="blank")
        self._send(5, 1010)
        self._send(1, "Train")
        self._send(0.125, "ExperimentStop")  # a writer needs a moment for the last one

    def _send(self, seconds: float, *stimulations: int | str, show: str = "") -> None:
        """Send some, each by its code or the end of its name, and then wait."""
        for one in stimulations:
            self.cue(name_of(one) if isinstance(one, int) else f"OVTK_StimulationId_{one}")
        if show and seconds:
            self.cue(labels.SHOW + show)
        self.wait(seconds)


class _StimulationAdder(Node):
    cues = Input(Events)
    out = Output(Events, help="The cues, and the stimulations.")

    def stimulations(self, cue: Event) -> Iterable[str]:
        raise NotImplementedError

    def process(self, cues: Events) -> Events:
        pairs = ((cue.time, label) for cue in cues for label in self.stimulations(cue))
        added = dict.fromkeys(itertools.starmap(Event, pairs))
        # In a replay, the recording has them already.
        known = set(map(_identity, cues))
        return Events([*cues, *(event for event in added if _identity(event) not in known)])


def _identity(event: Event) -> tuple[float, int | str]:
    code = stimulation_code(event.label)
    return event.time, event.label if code is None else code


class OVStimulations(_StimulationAdder):
    """Add to a paradigm's cues the stimulations that a script would send, or the reverse."""

    table: dict[str, list[str]] = Param({}, help="The events to add for each label.")

    def stimulations(self, cue: Event) -> Iterable[str]:
        if cue.time == 0 and cue.label == labels.SHOW_BLANK:
            return [_START]
        return self.table.get(cue.label, ())


class _SpellerGrid(Node):
    grid: list[str] = grid_setting()
    row_base: str = Param("OVTK_StimulationId_Label_01", help="The first row's stimulation.")
    column_base: str = Param("OVTK_StimulationId_Label_07", help="The first column's stimulation.")

    _target = ""

    def codes(self) -> dict[str, int]:
        """The stimulation of each row and each column, by the symbols in it: "A|B|C"."""
        symbols(self.grid)
        rows, columns = code_in("row_base", self.row_base), code_in("column_base", self.column_base)
        codes = [*range(columns, columns + len(self.grid[0])), *range(rows, rows + len(self.grid))]
        return dict(zip(lines(self.grid), codes, strict=True))

    def flag(self, flash: Event) -> list[str]:
        if not self._target:
            return []
        return [_TARGET if lights(flash, self._target) else _NONTARGET]


class OVSpellerStimulations(_StimulationAdder, _SpellerGrid):
    """Add to a speller's cues the stimulations of OpenViBE's P300 stimulator and its display."""

    def describe(self) -> EventsInfo:
        self._codes = self.codes()
        return EventsInfo()

    def stimulations(self, cue: Event) -> Iterable[str]:
        kind, _, line = cue.label.partition("/")
        if cue.label.startswith(labels.SHOW_TARGET):
            self._target = cue.label.removeprefix(labels.SHOW_TARGET)
        if f"{kind}/" == labels.FLASH and line in self._codes:
            return [name_of(self._codes[line]), _FLASH, *self.flag(cue)]
        if f"{kind}/" == labels.TARGET:
            return [_TRIAL_START]
        return [_TRIAL_STOP] if cue.label == labels.TRIAL_END else []


class OVSpellerCues(_SpellerGrid):
    """Turn the stimulations of OpenViBE's P300 speller into cues and letters for a screen."""

    sequence = Input(Events, optional=True, help="The rows and columns that flash.")
    targets = Input(Events, optional=True, help="The row and the column of each target.")
    rows = Input(Events, optional=True, help="The chosen rows.")
    columns = Input(Events, optional=True, help="The chosen columns.")
    cues = Output(Events)
    flags = Output(Events, help="Target or NonTarget, for each flash.")
    letters = Output(Events, help="The chosen symbols.")

    def describe(self) -> tuple[EventsInfo, ...]:
        self._lines = {code: line for line, code in self.codes().items()}
        self._halves: dict[str, set[str]] = {}
        return (EventsInfo(),) * 3

    def process(
        self, sequence: Events, targets: Events, rows: Events, columns: Events
    ) -> tuple[Events, Events, Events]:
        given = {"target": targets, "flash": sequence, "choice": Events([*rows, *columns])}
        marks = [
            (event.time, n, kind, event) for n, kind in enumerate(given) for event in given[kind]
        ]
        cues, flags, letters = [], list[Event](), []
        for time, _, kind, event in sorted(marks):
            if not (line := self._lines.get(stimulation_code(event.label) or 0)):
                if is_same(event.label, _TRIAL_STOP):
                    cues.append(Event(time, labels.SHOW_BLANK))
            elif kind == "flash":
                cues.append(Event(time, labels.FLASH + line))
                flags += [Event(time, label) for label in self.flag(cues[-1])]
            elif (symbol := self._crossing(kind, line)) and kind == "target":
                self._target = symbol
                cues.append(Event(time, labels.SHOW_TARGET + symbol))
            elif symbol:
                letters.append(Event(time, symbol))
        return Events(cues), Events(flags), Events(letters)

    def _crossing(self, kind: str, line: str) -> str:
        """A symbol takes a row and a column, which come one after the other."""
        members = set(line.split("|"))
        if len(shared := members & self._halves.pop(kind, set())) == 1:
            return shared.pop()
        self._halves[kind] = members
        return ""


class OVSpellerVotes(_SpellerGrid):
    """Choose the row and the column whose flashes were most often classified as Target.

    Each flash must get one label, in the same order. A selection that lacks some chooses nothing.
    """

    results = Input(Events, help="The classifier's label for each flash.")
    sequence = Input(Events, help="The rows and columns that flash, and each selection's limits.")
    rows = Output(Events)
    columns = Output(Events)
    begin: str = Param("OVTK_StimulationId_TrialStart", help="What begins a selection.")
    end: str = Param("OVTK_StimulationId_TrialStop", help="What ends a selection.")

    def describe(self) -> tuple[EventsInfo, EventsInfo]:
        codes, width = list(self.codes().values()), len(self.grid[0])
        self._sides = codes[width:], codes[:width]
        return EventsInfo(), EventsInfo()

    def start(self) -> None:
        self._flashes, self._votes, self._is_over = list[int](), list[bool](), False

    def process(self, results: Events, sequence: Events) -> tuple[Events, ...]:
        chosen: tuple[list[Event], list[Event]] = [], []
        # At one time, the beginning comes first, then the rest of the sequence, then the results.
        begin, other, result = range(3)
        marks = [(event.time, result, event.label) for event in results]
        marks += [
            (e.time, begin if is_same(e.label, self.begin) else other, e.label) for e in sequence
        ]
        for time, kind, label in sorted(marks):
            if kind == begin:
                if self._is_over:
                    self.context.count("selections with labels missing")
                self.start()
            elif kind == other:
                if (code := stimulation_code(label) or -1) in itertools.chain(*self._sides):
                    self._flashes.append(code)
                self._is_over |= is_same(label, self.end)
            elif is_same(label, _TARGET) or is_same(label, _NONTARGET):
                self._votes.append(is_same(label, _TARGET))
            if self._is_over and len(self._votes) == len(self._flashes):
                if hits := Counter(itertools.compress(self._flashes, self._votes)):
                    for side, events in zip(self._sides, chosen, strict=True):
                        events.append(Event(time, name_of(max(side, key=hits.__getitem__))))
                self.start()
        return tuple(map(Events, chosen))
