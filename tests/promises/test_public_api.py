"""Pins what programs may rely on, with a line for each name, parameter, port and flag.

public_api.txt lists the API as it is now, so that nothing becomes public by accident. Write it
again with `python tests/promises/test_public_api.py`.

released/ has that list for each release. Those files never change, and the API must stay
compatible with all of them. At a release, add a copy of public_api.txt.
"""

import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import flowbci
import flowbci.drivers
import flowbci.frontend
import flowbci.labels
import flowbci.testing
import flowbci_editor
from flowbci import Options
from flowbci._cli import app
from flowbci._graph.graph import bundled_groups
from flowbci._node.node import declaration
from flowbci._node.params import REQUIRED

PINNED = Path(__file__).with_name("public_api.txt")
RELEASES = sorted(PINNED.with_name("released").glob("*.txt"))
MODULES = (
    flowbci,
    flowbci.drivers,
    flowbci.frontend,
    flowbci.labels,
    flowbci.testing,
    flowbci_editor,
)
PARAMETER = re.compile(
    r"(?P<function>[\w.]+)\((?P<name>\*{0,2}\w+): (?P<place>\w+)(?P<optional>, optional)?\)"
)


def public_names():
    for module in MODULES:
        plain = (key for key, value in vars(module).items() if not inspect.ismodule(value))
        for name in getattr(module, "__all__", plain):
            if not name.startswith("_") or name == "__version__":
                yield f"{module.__name__}.{name}", getattr(module, name)


def parameter_lines(name, function):
    follows_private = False
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            follows_private = True  # nobody can rely on the positions after it
        elif parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            is_keyword = parameter.kind == parameter.VAR_KEYWORD
            yield (
                f"{name}(**more: keyword, optional)"
                if is_keyword
                else f"{name}(*more: {place}, optional)"
            )
        elif parameter.name not in ("self", "cls"):
            is_keyword = follows_private or parameter.kind == parameter.KEYWORD_ONLY
            optional = "" if parameter.default is parameter.empty else ", optional"
            yield f"{name}({parameter.name}: {'keyword' if is_keyword else place}{optional})"


def python_lines(name, thing, listed=()):
    """A class's members are left out if it inherits them from one of the `listed` classes."""
    yield name
    if inspect.isfunction(thing):
        yield from parameter_lines(name, thing)
    elif inspect.isclass(thing) and thing.__module__.startswith("flowbci"):
        for base in thing.__mro__:
            if (base is not thing and base in listed) or not base.__module__.startswith("flowbci"):
                break
            for key in {*vars(base), *inspect.get_annotations(base)}:
                member = getattr(thing, key, None)
                if key == "__init__" or not key.startswith("_"):
                    yield f"{name}.{key}"
                    if inspect.isfunction(member) or inspect.ismethod(member):
                        yield from parameter_lines(f"{name}.{key}", member)


def node_lines(name, node_type):
    yield f"node {name}"
    declared = declaration(node_type)
    for side, ports in (("input", declared.inputs), ("output", declared.outputs)):
        for key, port in ports.items():
            yield from (f"node {name}: {side} {key}, {kind.__name__}" for kind in port.streams)
    for key, setting in declared.parameters.items():
        yield f"node {name}: {key}"
        if setting.default is not REQUIRED:
            yield f"node {name}: {key} = {json.dumps(setting.default)}"


def command_lines(name, command):
    yield f"command {name}"
    arguments = [option for option in command.params if option.param_type_name == "argument"]
    yield from (f"command {name} {option.name}: {n}" for n, option in enumerate(arguments))
    for option in command.params:
        if option not in arguments:
            yield from (f"command {name} {flag}" for flag in option.opts + option.secondary_opts)


def public_lines(inherited=False):
    names = dict(public_names())
    listed = [] if inherited else list(filter(inspect.isclass, names.values()))
    for name, thing in names.items():
        yield from python_lines(name, thing, listed)
    yield from (f"option {name}" for name in Options.__annotations__)
    for name, node_type in flowbci.node_types().items():
        if node_type.__module__.startswith("flowbci_nodes"):
            yield from node_lines(name, node_type)
    for name, command in typer.main.get_command(app).commands.items():
        yield from command_lines(name, command)
    for path in (flowbci.bundled_graphs() | bundled_groups()).values():
        graph = flowbci.Graph.load(path)
        yield from (f"graph {path.stem}: {key}" for key in (*graph.variables, *graph.nodes))


def breaks(released, current):
    """What a program that was written for the `released` lines cannot do with the `current`."""
    allowed = set(current)
    for found in filter(None, map(PARAMETER.fullmatch, current)):
        # A parameter may become optional, and a keyword may be given a position.
        for place in (found["place"], "keyword"):
            for optional in (found["optional"] or "", ""):
                allowed.add(f"{found['function']}({found['name']}: {place}{optional})")
    yield from (f"gone or changed: {line}" for line in sorted(set(released) - allowed))

    known = {line.partition(":")[0] for line in released}
    for found in filter(None, map(PARAMETER.fullmatch, sorted(current))):
        is_new = found["function"] in known and f"{found['function']}({found['name']}" not in known
        if is_new and not found["optional"]:
            yield f"new and required: {found[0]}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_programs_written_for_a_release_keep_working(release):
    current = set(public_lines(inherited=True))
    found = list(breaks(release.read_text("utf-8").splitlines(), current))
    assert not found, "\n".join(found)


def test_no_release_is_forgotten():
    assert {path.stem for path in RELEASES} >= {"a30c5d0", "d1d41b6"}


@pytest.mark.parametrize(
    ("now", "count"),
    [
        (lambda a, b=1, *, c=2: None, 0),
        (lambda a=0, b=1, c=2, d=3: None, 0),
        (lambda a, b=1: None, 1),
        (lambda a, b, *, c=2: None, 1),
        (lambda a, c=2, b=1: None, 1),
        (lambda a, _hidden=0, b=1, c=2: None, 1),
        (lambda a, b=1, *, c=2, d: None, 1),
    ],
    ids=["same", "wider", "removed", "required", "moved", "after a private one", "new"],
)
def test_a_break_is_told_from_a_compatible_change(now, count):
    released = list(python_lines("f", lambda a, b=1, *, c=2: None))
    assert len(list(breaks(released, list(python_lines("f", now))))) == count


def test_the_public_api_is_as_pinned():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), set(public_lines())
    assert not found - pinned, "make it private, or pin it for good"
    assert not pinned - found, "write the pin again, if the change was meant"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(public_lines()))), "utf-8")
