"""Checking a sitting's recording against the study's protocol, and handing on its feedback."""

from __future__ import annotations

import functools
import itertools
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowbci._errors import GraphError, InputError, Remedy, listing
from flowbci._flow.chunks import Event, Events
from flowbci._flow.recording import is_simulated, metadata
from flowbci._graph.plan import Plan
from flowbci._io.files import replace_atomically
from flowbci._io.formats import xdf_links
from flowbci._io.recordings import read_recording
from flowbci._run.calibration import dry_run
from flowbci.labels import BLOCK, HOLDS, SHOW

# The last window of a run ends a little before its last block does.
_SLACK_SECONDS = 0.5
_FEEDBACK = BLOCK + "feedback"


class Shown(NamedTuple):
    """The feedback of one sitting."""

    info: Any
    rows: Any
    events: Events


class Protocol:
    """What every sitting of a study has in common. `given` are the settings of one sitting."""

    def __init__(
        self, plan: Plan, given: Mapping[str, Any] | None = None, has_source: bool = False
    ) -> None:
        if plan.recording:
            raise InputError(
                "a recording cannot be the source of a sitting, since its person cannot react to "
                "the feedback.",
                remedy=Remedy("Name live EEG with {}, or give sim to try it.", "input", "lsl:NAME"),
            )
        if plan.problems:
            raise GraphError(plan.title, plan.problems)
        self._plan, self.driver, self._has_source = plan, plan.driver, has_source
        self.has_simulator = plan.steps[plan.driver].type.__name__ == "Simulator"
        nodes = [name for name, step in plan.steps.items() if step.type.__name__ == "Sham"]
        if len(nodes) != 1:
            raise InputError(f"a study needs one Sham node, but {plan.title} has {len(nodes)}.")
        self.node, self.link = nodes[0], f"{nodes[0]}.out"
        free = {*plan.parts.drivers, *plan.parts.displays}
        for name, value in (given or {}).items():
            if name.partition(".")[0] not in free:
                owners = [n for n in sorted(free) if name in plan.steps[n].params]
                hint = f" Name the node, as in {owners[0]}.{name}={value}." if owners else ""
                raise InputError(
                    f"{name} was fixed when the study was set up. A sitting may change only the "
                    f"settings of the driver and of the displays: {listing(sorted(free))}.{hint}"
                )
        self._fixed = [name for name in plan.steps if name not in free and name != self.node]
        self._blocks = _blocks(dry_run(plan)[2])
        if not _blocks(self._blocks, _FEEDBACK):
            raise InputError(f"a sitting needs a feedback block, but {plan.title} has none.")

    def read(self, path: Path) -> Shown:
        """Refuses a recording that is missing, cut short, of no use, or not of this protocol."""
        if not path.is_file():
            raise InputError(f"{path} is missing.")
        version = path.stat().st_mtime_ns, path.stat().st_size
        graph, was_simulated, shown = _load(path.resolve(), self.link, version)
        blocks, planned = _blocks(shown.events), [block[1:] for block in self._blocks]
        if (
            self._essence(graph) != self._essence(self._plan.graph.to_dict())
            or [block[1:] for block in blocks] != planned[: len(blocks)]
        ):
            raise InputError(f"{path} is of another protocol than the study's graph.json.")
        if self._has_source and was_simulated != self._plan.is_simulated:
            which = "it is simulated" if was_simulated else "it is real"
            raise InputError(f"{path} does not go with this sitting's source, since {which}.")
        is_rushed = any(b.time < a.end - _SLACK_SECONDS for a, b in itertools.pairwise(blocks))
        if is_rushed or len(blocks) < len(planned) or not _reaches_end(shown, blocks[-1]):
            raise InputError(f"{path} is cut short.")
        parts = (shown.rows.between(block.time, block.end) for block in _blocks(blocks, _FEEDBACK))
        if not any(np.isfinite(p.data[:, shown.info.names.index("level")]).any() for p in parts):
            raise InputError(f"{path} holds no feedback, since its signal was bad.")
        return shown

    def _essence(self, graph: Mapping[str, Any]) -> Any:
        nodes = graph.get("nodes", {})
        settings = [nodes.get(name, {}).get("params", {}) for name in self._fixed]
        return json.dumps([graph.get("variables", {}), settings], default=str, sort_keys=True)


def _blocks(events: Iterable[Event], prefix: str = BLOCK) -> list[Event]:
    """A block that was started again counts from then."""
    blocks = [event for event in events if event.label.lower().startswith(prefix)]
    return [list(tries)[-1] for _, tries in itertools.groupby(blocks, lambda block: block.label)]


@functools.lru_cache(maxsize=32)
def _load(path: Path, link: str, version: object) -> tuple[Mapping[str, Any], bool, Shown]:
    """Several people wait for each recording, so a rehearsal would read it many times."""
    recording = read_recording(path)
    info, rows = xdf_links.read_links(path).get(link, (None, ()))
    return metadata(recording).graph, is_simulated([recording]), Shown(info, rows, recording.events)


def _reaches_end(shown: Shown, last: Event) -> bool:
    """A hold lasts until something else is shown, and puts off the end of its block."""
    end, shows = last.end, [event for event in shown.events if event.label.startswith(SHOW)]
    for show, following in itertools.pairwise([*shows, Event(math.inf, SHOW)]):
        if show.label.startswith(HOLDS) and last.time <= show.time < end:
            end += following.time - show.time
    return bool(len(shown.rows) and shown.rows.times[-1] >= end - _SLACK_SECONDS)


def write_yoke(path: Path, is_sham: bool, partner: Shown | None) -> None:
    """The file that the Sham node reads. Its size does not depend on the group."""
    arrays: dict[str, Any] = {"sham": np.array(is_sham)}
    if partner:
        arrays |= {"names": partner.info.names, "data": partner.rows.data}
        arrays |= {"times": partner.rows.times, "events": json.dumps(list(partner.events))}
    with replace_atomically(path) as file:
        np.savez(file, **arrays)
