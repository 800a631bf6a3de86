"""Pins what programs may rely on: a line of public_api.txt for each name, parameter and flag.

A line may be added, with `python tests/promises/test_public_api.py`. None may go or change.
"""

import inspect
import json
from pathlib import Path

import typer

import flowbci
import flowbci.testing
import flowbci_editor
from flowbci import Options
from flowbci._cli import app
from flowbci._graph.graph import bundled_groups
from flowbci._node.params import REQUIRED

PINNED = Path(__file__).with_name("public_api.txt")


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_") and parameter.name not in ("self", "cls"):
            by_name = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
            position = "keyword" if by_name else place
            optional = "" if parameter.default is parameter.empty else ", optional"
            yield f"{name}({parameter.name}: {position}{optional})"


def python_lines(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and thing.__module__.startswith("flowbci"):
        # Each member is listed under the nearest public class that has it.
        for base in thing.__mro__:
            is_listed = base is not thing and base.__name__ in flowbci.__all__
            if is_listed or not base.__module__.startswith("flowbci"):
                break
            for key in {*vars(base), *inspect.get_annotations(base)}:
                member = getattr(thing, key, None)
                if key == "__init__" or not key.startswith("_"):
                    yield f"{name}.{key}"
                    if inspect.isfunction(member) or inspect.ismethod(member):
                        yield from parameters(f"{name}.{key}", member)


def public_lines():
    for module in (flowbci, flowbci.testing, flowbci_editor):
        for name in module.__all__:
            yield from python_lines(f"{module.__name__}.{name}", getattr(module, name))
    yield from (f"option {name}" for name in Options.__annotations__)
    for name, node_type in flowbci.node_types().items():
        if node_type.__module__.startswith("flowbci_nodes"):
            declared = node_type._declared
            for side, ports in (("input", declared.inputs), ("output", declared.outputs)):
                yield from (
                    f"node {name}: {side} {k}, {p.stream.__name__}" for k, p in ports.items()
                )
            for key, setting in declared.parameters.items():
                default = "required" if setting.default is REQUIRED else json.dumps(setting.default)
                yield f"node {name}: {key} = {default}"
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)
    for path in (flowbci.bundled_graphs() | bundled_groups()).values():
        graph = flowbci.Graph.load(path)
        yield from (f"graph {path.stem}: {key}" for key in (*graph.variables, *graph.nodes))


def test_the_public_api_is_as_pinned():
    pinned, found = set(PINNED.read_text("utf-8").splitlines()), set(public_lines())
    assert not pinned - found, "this would break programs that were written for a release"
    assert not found - pinned, "make it private, or pin it for good"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(public_lines()))), "utf-8")
