"""Keeping what belongs to a person apart from what belongs to the graph.

A set-up holds the present person's choices at its top, and everyone else's under "people". Each
function that takes a name gives the changes to make to the set-up, where None removes a choice.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

_PERSONAL = ("recordings", "practised", "model", "bad", "threshold", "picked")


def belongings(setup: Mapping[str, Any]) -> dict[str, Any]:
    return {key: setup[key] for key in _PERSONAL if setup.get(key) not in (None, [])}


def practice(setup: Mapping[str, Any]) -> list[str]:
    """The recordings that are of the simulated user. Older editors noted True for them all."""
    names, practised = setup.get("recordings") or (), setup.get("practised") or ()
    return [name for name in names if practised is True or name in practised]


def others(setup: Mapping[str, Any]) -> list[str]:
    return sorted(setup.get("people", {}), key=str.casefold)


def changed_to(setup: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Put the present person's choices aside, and take up any that `name` had."""
    name, theirs, people = _take_out(setup, name)
    if (before := setup.get("person")) and (aside := belongings(setup)):
        people[before] = aside
    return dict.fromkeys((*_PERSONAL, "sitting")) | theirs | {"person": name, "people": people}


def renamed_to(setup: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The present person keeps all, and gains what was kept under that name before."""
    name, theirs, people = _take_out(setup, name)
    joined = theirs | (own := belongings(setup))
    names = list(dict.fromkeys([*theirs.get("recordings", ()), *own.get("recordings", ())]))
    practised = [*practice(theirs), *practice(own)]
    real = [name for name in names if name not in practised]
    joined |= {"recordings": real or names or None, "practised": None if real else names or None}
    return joined | {"person": name, "people": people, "sitting": None}


def _take_out(setup: Mapping[str, Any], name: str) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The name as it is known in any case, that person's choices, and those of the rest."""
    people = dict(setup.get("people", {}))
    name = next((known for known in people if known.casefold() == name.casefold()), name)
    return name, people.pop(name, {}), people
