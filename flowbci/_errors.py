"""The errors that flowbci raises, and help with wording them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

#: How a Python program reaches each control. Every front end has such a table of its own.
PYTHON_CONTROLS = {
    "channels": "channels=",
    "duration": "duration=",
    "early": "early=True",
    "files": "files=",
    "input": "input=",
    "label": "label='{}'",
    "model": "model=",
    "nodes": "nodes=",
    "overwrite": "overwrite=True",
    "read": "the reading hint {}",
    "record": "record=",
    "rename": "rename='{}'",
    "run_scripts": "run_scripts=True",
    "set": "set=",
    "devices": "flowbci.devices()",
    "graphs": "flowbci.bundled_graphs()",
    "import": "flowbci.import_scenario()",
    "info": "flowbci.info()",
    "pool": "flowbci.pool()",
    "run": "flowbci.run()",
    "timing": "flowbci.frontend.PhotodiodeTest",
    "train": "flowbci.train()",
}


class Remedy(NamedTuple):
    """What the user can do about an error or a notice, with a control that each front end has.

    The command line calls that control by its flag, the editor by its place in the window, and
    Python by its argument.

    Parameters
    ----------
    sentence : str
        The advice, with {} in the place of the control: "Give the true rate with {}."
        It follows the message, unless it ends in a colon. It may name a second control, as {train}.
    control : str
        An option: channels, duration, early, files, input, label, model, nodes, overwrite, read,
        record, rename, run_scripts or set. Or a command: devices, graphs, import, info, pool, run,
        timing or train.
    argument : str
        What to give the control, such as "rate=HZ". label, read and rename need one.
    """

    sentence: str
    control: str
    argument: str = ""


def with_remedy(text: str, remedy: Remedy | None, controls: Mapping[str, str] | None) -> str:
    if remedy is None:
        return text
    controls = controls or PYTHON_CONTROLS
    advice = remedy.sentence
    for name, other in controls.items():
        advice = advice.replace(f"{{{name}}}", other.format("").strip())
    advice = advice.replace("{}", controls[remedy.control].format(remedy.argument).strip(), 1)
    return (f"{advice} {text}" if advice.endswith(":") else f"{text} {advice}").strip()


class FlowbciError(Exception):
    """Base of flowbci's own errors.

    Parameters
    ----------
    *args
        The message.
    remedy : Remedy, optional
        What the user can do about it. It is also an attribute.
    """

    remedy: Remedy | None = None

    def __init__(self, *args: object, remedy: Remedy | None = None) -> None:
        super().__init__(*args)
        self.remedy = remedy

    @property
    def text(self) -> str:
        """What is wrong, without the remedy."""
        return super().__str__()

    def worded(self, controls: Mapping[str, str] | None = None) -> str:
        """Give the whole message, for one front end.

        Parameters
        ----------
        controls : dict, optional
            What that front end calls each control of a `Remedy`. By default, Python's names.

        Returns
        -------
        str
            What is wrong, and then the remedy.
        """
        return with_remedy(self.text, self.remedy, controls)

    def __str__(self) -> str:
        return self.worded()


class InputError(FlowbciError, ValueError):
    """A mistake in what the user gave: a file, an option or a setting. Exit code 2."""


class SettingError(InputError):
    """Raised by a node when one of its settings does not suit its input or its training data.

    The engine adds the file and the node's name. Say what was found and what would be right.

    Parameters
    ----------
    setting : str or None
        The setting or the port that it is about.
    message : str
        A sentence or two.
    remedy : Remedy, optional
        What the user can do about it.
    """

    def __init__(self, setting: str | None, message: str, remedy: Remedy | None = None) -> None:
        super().__init__(setting, message, remedy=remedy)
        self.setting = setting
        self.message = message

    @property
    def text(self) -> str:
        return f"{self.setting}: {self.message}" if self.setting else self.message


class Fix(NamedTuple):
    """A change to a graph that mends a `Problem`.

    Parameters
    ----------
    title : str
        What it does, in a few words for a button.
    nodes, links : dict, list
        All those of the mended `Graph`. A new node has no position.
    """

    title: str
    nodes: Mapping[str, Any]
    links: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Problem:
    """One mistake in a graph.

    Parameters
    ----------
    message : str
        What was found, and what would be right.
    node, setting : str, optional
        The node, and the setting or port, that it is about.
    remedy : Remedy, optional
        What the user can do about it.
    fix : Fix, optional
        The obvious way to mend it. Only a `Survey` looks for one.
    """

    message: str
    node: str | None = None
    setting: str | None = None
    remedy: Remedy | None = None
    fix: Fix | None = field(default=None, compare=False, repr=False)

    def worded(self, controls: Mapping[str, str] | None = None) -> str:
        """Give the place, the message and the remedy, for one front end.

        Parameters
        ----------
        controls : dict, optional
            As for `FlowbciError.worded`.

        Returns
        -------
        str
            One line.
        """
        place = [f"node '{self.node}'"] if self.node else []
        place += [f"'{self.setting}'"] if self.setting else []
        text = f"{', '.join(place)}: {self.message}" if place else self.message
        return with_remedy(text, self.remedy, controls)

    def __str__(self) -> str:
        return self.worded()


class GraphError(InputError):
    """A graph cannot be used as it stands.

    Parameters
    ----------
    source : str
        The graph's title.
    problems : iterable of Problem
        Every reason. Both are also attributes.
    """

    def __init__(self, source: str, problems: Iterable[Problem]) -> None:
        self.source = source
        self.problems = tuple(problems)
        super().__init__(source, self.problems)

    @property
    def text(self) -> str:
        return self.worded()

    def worded(self, controls: Mapping[str, str] | None = None) -> str:
        lines = [problem.worded(controls) for problem in self.problems]
        if len(lines) == 1:
            return f"{self.source}: {lines[0]}"
        return "\n  - ".join([f"{self.source} has {len(lines)} problems:", *lines])


class NodeError(FlowbciError, RuntimeError):
    """A node failed while it was working; `__cause__` is what it raised. Exit code 1.

    Parameters
    ----------
    node, message : str
        Its name, and what went wrong. Both are also attributes.
    """

    def __init__(self, node: str, message: str) -> None:
        super().__init__(node, message)
        self.node = node
        self.message = message

    @property
    def text(self) -> str:
        return f"node '{self.node}' {self.message}"


def node_failure(node: str, when: str, error: BaseException) -> NodeError:
    """`when` is such as "to start". The remedy of `error` is passed on."""
    if isinstance(error, FlowbciError):
        failure = NodeError(node, f"failed {when}: {error.text}")
        failure.remedy = error.remedy
    else:
        failure = NodeError(node, f"failed {when}: {explain(error)}")
    failure.__cause__ = error
    return failure


def explain(error: BaseException) -> str:
    """An exception in one line, with its type unless it is one of ours."""
    return str(error) if isinstance(error, FlowbciError) else f"{type(error).__name__}: {error}"


def counted(number: int, thing: str, plural: str = "") -> str:
    return f"{number} {thing if number == 1 else plural or thing + 's'}"


def listing(names: Iterable[object], most: int = 24) -> str:
    """Names joined by commas, cut short if there are many."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def suggest(name: str, known: Iterable[str], plural: str) -> str:
    """A sentence that offers the nearest known name, or else lists the known `plural`."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower()[:100], by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"The {plural} are: {listing(by_lower.values())}."
