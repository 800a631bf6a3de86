"""The folder of a sham-controlled study: its design, its sittings and its log."""

from __future__ import annotations

import copy
import itertools
import json
import re
import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from flowbci._api.arguments import GraphLike, Nodes, PathLike, as_graph, for_checking, plan_for
from flowbci._api.run import Run
from flowbci._blinding import allocation
from flowbci._blinding.yoking import Protocol, write_yoke
from flowbci._errors import InputError, Remedy, counted, listing, suggest
from flowbci._io.files import replace_atomically
from flowbci._notices import inform, warn

DESIGN, GRAPH, _LOG = "study.json", "graph.json", "log.jsonl"
_FORMAT = 1


class ShamStudy:
    """A blinded study of real against sham feedback, which is kept in one folder.

    The blinding guards against accidents, and not against someone who analyses the files.

    Parameters
    ----------
    folder : str or Path
        One that `create` has set up.
    nodes : path, class, or a list of them
        Custom nodes, if the study's graph has any.

    Attributes
    ----------
    folder : Path
        Where the study is.
    people : list of str
        Their IDs, in the order of allocation.
    sittings : int
        How many each person has.

    Examples
    --------
    >>> ShamStudy.create("alpha-study", people=4, sittings=3).people
    ['P01', 'P02', 'P03', 'P04']
    """

    def __init__(self, folder: PathLike, *, nodes: Nodes = ()) -> None:
        self.folder, self._nodes = Path(folder), nodes
        if not (path := self.folder / DESIGN).is_file():
            raise InputError(f"{folder} is not the folder of a study: it has no {DESIGN}.")
        try:
            design = json.loads(path.read_bytes())
            if design["format"] > _FORMAT:
                raise InputError("a newer flowbci wrote it.")
            self.people, self.sittings = _ids(design["people"]), int(design["sittings"])
            self._seed = int(design["seed"])
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"cannot read {path}: {error}") from None

    @classmethod
    def create(
        cls,
        folder: PathLike,
        graph: GraphLike = "neurofeedback-study",
        *,
        people: int | Sequence[str],
        sittings: int,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        nodes: Nodes = (),
    ) -> ShamStudy:
        """Set up the folder of a new study.

        Parameters
        ----------
        folder : str or Path
            It must be new or empty.
        graph : str, Path, Graph or dict
            A graph with a `Sham` node and a protocol of blocks. The study keeps a copy.
        people : int, or list of str
            An even number of people, or their IDs in the order in which they will start.
        sittings : int
            How many each person has.
        seed : int, optional
            It decides the groups. By default it is drawn at random.
        set, nodes
            See `Options`. What is set holds for the whole study.

        Returns
        -------
        ShamStudy
            With no sittings yet.
        """
        folder, frozen = Path(folder), copy.deepcopy(as_graph(graph))
        ids = _ids([f"P{n + 1:02}" for n in range(people)] if isinstance(people, int) else people)
        if sittings < 1:
            raise InputError(f"each person needs at least one sitting, not {sittings}.")
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} is not an empty folder. Choose another name.")
        plan = plan_for(frozen, None, {"set": set or {}, "nodes": nodes})
        Protocol(plan)
        # The copy is in another folder, from which relative paths would lead nowhere.
        files = {f"{node}.{name}": str(p.resolve()) for node, name, p in plan.paths(written=False)}
        for name, value in {**(set or {}), **files}.items():
            node, _, setting = name.rpartition(".")
            if "/" in name or (node and node not in frozen.nodes):
                raise InputError(f"a study cannot keep {name}, which is a setting inside a group.")
            (frozen.nodes[node].params if node else frozen.variables)[setting] = value
        for part in frozen.nodes.values():
            if part.is_group and (group := frozen.folder / part.type).is_file():
                part.type = str(group.resolve())
        try:
            (folder / "sealed").mkdir(parents=True)
        except OSError as error:
            raise InputError(f"cannot make {folder}: {error.strerror}.") from None
        frozen.save(folder / GRAPH)
        seed = secrets.randbits(48) if seed is None else seed
        design = {"format": _FORMAT, "people": ids, "sittings": sittings, "seed": seed}
        with replace_atomically(folder / DESIGN) as file:
            file.write(json.dumps(design, indent=2).encode())
        _note(folder, "created")
        return cls(folder, nodes=nodes)

    @property
    def log(self) -> list[dict[str, str]]:
        """The `time`, `action`, `person` and `sitting` of all that has been done, in order."""
        try:
            lines = (self.folder / _LOG).read_bytes().splitlines()
            return [json.loads(line) for line in lines if line.strip()]
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the log of {self.folder}: {error}") from None

    @property
    def is_blind(self) -> bool:
        """Whether `unblind` has never been called."""
        return all(entry["action"] != "unblinded" for entry in self.log)

    @property
    def withdrawn(self) -> list[str]:
        """The people who have left the study."""
        return [entry["person"] for entry in self.log if entry["action"] == "withdrawn"]

    @property
    def started(self) -> dict[str, int]:
        """For each person, the number of the last sitting that was started, or 0."""
        last = {e["person"]: int(e["sitting"]) for e in self.log if e["action"] == "started"}
        return {person: last.get(person, 0) for person in self.people}

    def recording(self, person: str, sitting: int) -> Path:
        """Name the recording of a sitting.

        Parameters
        ----------
        person, sitting : str, int
            An ID, and the sitting's number from 1.

        Returns
        -------
        Path
            The file, which may not exist yet.
        """
        return self.folder / f"{person}_sitting-{sitting}.xdf"

    def sitting(self, person: str, *, input: Any, overwrite: bool = False, **keywords: Any) -> Run:
        """Prepare a person's next sitting. Every check is the same for both groups.

        Parameters
        ----------
        person : str
            Their ID.
        input : str
            The source of the signal, such as "lsl:EEG". With "sim", each ID is a simulated person
            of its own, who keeps what they have learned.
        overwrite : bool
            Whether to repeat their last sitting if it was cut short. The old file is kept.
        **keywords
            As for `Run`. `set` may change only the settings of the driver and the displays.

        Returns
        -------
        Run
            Its `advance` plays and records the sitting.
        """
        place, given = self._place(person), keywords.pop("set", None) or {}
        if input is None:
            remedy = Remedy("Name the person's EEG with {}.", "input", "lsl:NAME")
            raise InputError("a sitting needs its source.", remedy=remedy)
        protocol = self._protocol(input, given)
        number = self.started[person]
        try:
            if number:
                protocol.read(self.recording(person, number))
            number += 1
        except InputError as error:
            if not overwrite:
                remedy = Remedy("To repeat that sitting, add {}.", "overwrite")
                raise InputError(error.text, remedy=remedy) from None
        if number > self.sittings:
            raise InputError(f"{person} has had their {counted(self.sittings, 'sitting')}.")
        partner = self._partner(place, number, protocol)
        target = self.recording(person, number)
        if overwrite and target.exists():
            (aside := self.folder / "incomplete").mkdir(exist_ok=True)
            names = (aside / f"{target.stem}_attempt-{n}.xdf" for n in itertools.count(1))
            target.rename(kept := next(name for name in names if not name.exists()))
            inform("recording-moved", f"The last attempt is now {kept}.", file=str(kept))
        if protocol.has_simulator:
            subject = abs(self._seed) * len(self.people) + place
            memory = str((self.folder / "sealed" / "simulated.skills").resolve())
            own = {f"{protocol.driver}.subject": subject, f"{protocol.driver}.memory": memory}
            given = own | dict(given)
        yoke = (self.folder / "sealed" / f"{target.stem}.yoke").resolve()
        keywords |= {"set": {**given, f"{protocol.node}.yoke": str(yoke)}, "nodes": self._nodes}
        if target.exists():  # its yoke must stay as it is, for replays
            raise InputError(f"{target} exists, but the study's log has no such sitting.")
        is_sham = allocation.allocate(self._seed, len(self.people))[place]
        write_yoke(yoke, is_sham, protocol.read(partner) if partner else None)
        run = Run(
            self.folder / GRAPH,
            input=input,
            record=target,
            record_links=[protocol.link],
            **keywords,
        )
        _note(self.folder, "started", person, number)
        if not self.is_blind:
            warn("unblinded", "this study has been unblinded, and its report will say so.")
        inform("sitting", f"{person}, sitting {number} of {self.sittings}.", sitting=number)
        return run

    def withdraw(self, person: str) -> None:
        """Note that a person has left the study, so that nobody waits for them.

        Parameters
        ----------
        person : str
            Their ID. What was recorded of them stays in the report.
        """
        if self._place(person) == 0:
            try:
                self._protocol().read(self.recording(person, 1))
            except InputError:
                raise InputError(
                    f"the study cannot begin without a whole sitting of {person}. Give that ID to "
                    "the next volunteer."
                ) from None
        _note(self.folder, "withdrawn", person)

    def unblind(self, *, early: bool = False) -> dict[str, str]:
        """Give the groups, and note in the log that this was done. Reports then show them too.

        Parameters
        ----------
        early : bool
            Whether to do so though sittings remain.

        Returns
        -------
        dict
            "real" or "sham" for each person.
        """
        left = [p for p, n in self.started.items() if n < self.sittings and p not in self.withdrawn]
        if self.is_blind:
            if left and not early:
                raise InputError(
                    f"sittings remain for {listing(left)}, and unblinding cannot be undone. "
                    "Withdraw those who have left.",
                    remedy=Remedy("To unblind now all the same, add {}.", "early"),
                )
            _note(self.folder, "unblinded")
        sham = allocation.allocate(self._seed, len(self.people))
        return {p: "sham" if s else "real" for p, s in zip(self.people, sham, strict=True)}

    def rehearse(self) -> None:
        """Run every sitting of a new study, with a simulated person for each ID."""
        if any(self.started.values()):
            raise InputError(f"{self.folder} has sittings already. Rehearse in a new study.")
        for person in self.people * self.sittings:
            self.sitting(person, input="sim", fast=True).advance()

    def _place(self, person: str) -> int:
        if person not in self.people:
            raise InputError(
                f"there is no person '{person}'. {suggest(person, self.people, 'IDs')}"
            )
        if person in self.withdrawn:
            raise InputError(f"{person} has been withdrawn from the study.")
        return self.people.index(person)

    def _protocol(self, input: Any = None, given: Mapping[str, Any] | None = None) -> Protocol:
        options: Any = {"set": given or {}, "nodes": self._nodes}
        plan = plan_for(self.folder / GRAPH, input, for_checking(options))
        return Protocol(plan, given, has_source=input is not None)

    def _partner(self, place: int, number: int, protocol: Protocol) -> Path | None:
        """The recording to yoke to. What is checked, and so any refusal, follows only the list."""
        gone, awaited = self.withdrawn, allocation.waits_for(place)
        if any(self.people[other] in gone for other in awaited):
            awaited = range(awaited.stop)
        whole, faults = {}, []
        for other in awaited:
            try:
                protocol.read(path := self.recording(self.people[other], number))
                whole[other] = path
            except InputError as error:
                faults += [] if self.people[other] in gone else [error.text]
        if faults:
            names = listing(self.people[n] for n in awaited if self.people[n] not in gone)
            raise InputError(
                f"{self.people[place]} cannot have sitting {number} until these people have had "
                f"it: {names}. That holds in either group. {' '.join(faults)}"
            )
        if self.people[0] in gone and place:
            # Every real participant so far may have left, and the first is always real.
            protocol.read(whole.setdefault(0, self.recording(self.people[0], 1)))
        ranked = allocation.partners(self._seed, len(self.people))[place]
        return next((whole[other] for other in ranked if other in whole), None)


def _note(folder: Path, action: str, person: str = "", sitting: int | str = "") -> None:
    time = datetime.now(UTC).isoformat(timespec="seconds")
    entry = {"time": time, "action": action, "person": person, "sitting": str(sitting)}
    try:
        with (folder / _LOG).open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
    except OSError as error:
        raise InputError(f"cannot write the log of {folder}: {error.strerror}.") from None


def _ids(people: Sequence[str]) -> list[str]:
    if len(people) < 2 or len(people) % 2:
        raise InputError(f"two equal groups need an even number of people, not {len(people)}.")
    for person in people:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,39}", person):
            raise InputError(f"found the ID '{person}', but an ID has letters, digits and hyphens.")
    if len({person.lower() for person in people}) < len(people):
        raise InputError(f"each person needs an ID of their own, but found {listing(people)}.")
    return list(people)
