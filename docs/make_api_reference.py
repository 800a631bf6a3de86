"""Writes api.md from the docstrings of the public API. Run it with `make docs`."""

import functools
import inspect
import re
from pathlib import Path

from docstring_parser import DocstringStyle, parse

import flowbci
import flowbci.drivers
import flowbci.frontend
import flowbci.labels
import flowbci.testing
import flowbci_editor

PAGE = Path(__file__).with_name("api.md")
MODULES = (
    flowbci,
    flowbci.labels,
    flowbci.testing,
    flowbci.drivers,
    flowbci.frontend,
    flowbci_editor,
)
PROPERTIES = property, functools.cached_property


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("flowbci")


def members(cls, public):
    """The methods and properties that a class has first, among the `public` classes."""
    shown = {name for base in cls.__mro__[1:] if base in public for name in dir(base)}
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)} - shown
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name)
        # scikit-learn adds methods of its own to every estimator.
        if (inspect.isroutine(member) and is_ours(member)) or isinstance(member, PROPERTIES):
            yield name, member


def names_in(module):
    """Its public names, less those that only still work there."""
    names = getattr(module, "__all__", dir(module))
    return [name for name in names if name in dir(module) and not name.startswith("_")]


def entries():
    """The name of each public function, class, method and property, and the thing itself."""
    named = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in names_in(m)}
    public = list(filter(inspect.isclass, named.values()))
    for name, thing in sorted(named.items(), key=lambda item: item[0].lower().rpartition(".")[::2]):
        if callable(thing) and is_ours(thing):
            yield name, thing
            if inspect.isclass(thing):
                yield from ((f"{name}.{key}", member) for key, member in members(thing, public))


def parameters(thing):
    """What a caller can pass. A class with only attributes is one that flowbci makes for you."""
    if isinstance(thing, PROPERTIES) or thing is flowbci.InputError:
        return []
    if (
        inspect.isclass(thing)
        and "Attributes" in (own := thing.__doc__)
        and "Parameters" not in own
    ):
        return []
    if inspect.isclass(thing) and not is_ours(thing.__init__) and not is_ours(thing.__new__):
        return list(inspect.signature(thing).parameters.values()) * hasattr(thing, "_fields")
    found = inspect.signature(thing).parameters.values()
    return [own for own in found if own.name != "self" and not own.name.startswith("_")]


def docstring(thing):
    """Its own, with the parameters of the base class whose constructor it uses."""
    found = parse(inspect.getdoc(thing) or "", DocstringStyle.NUMPYDOC)
    if inspect.isclass(thing) and parameters(thing) and not found.params:
        found.meta += docstring(thing.__mro__[1]).params
    return found


def signature(thing):
    bare = [own.replace(annotation=own.empty) for own in parameters(thing)]
    return "" if isinstance(thing, PROPERTIES) else str(inspect.Signature(bare))


def item(name, kind, words):
    head = " ".join(filter(None, [name and f"`{name}`", kind and f"({kind})" if name else kind]))
    return f"- {head}: {' '.join((words or '').split())}"


def section(name, thing):
    found, is_member = (
        docstring(thing),
        name.rpartition(".")[0] not in [m.__name__ for m in MODULES],
    )
    title = ".".join(name.split(".")[-2:]) if is_member else name
    parts = [f"{'###' if is_member else '##'} {title}"]
    if called := signature(thing):
        parts += [f"`{name.rpartition('.')[2]}{called}`"] * (called != "()" or is_member)
    parts.append((found.description or "").strip())
    for heading, kind in (("Parameters", "param"), ("Attributes", "attribute")):
        rows = [
            item(p.arg_name, p.type_name, p.description) for p in found.params if p.args[0] == kind
        ]
        parts += [f"{heading}:", "\n".join(rows)] if rows else []
    for heading, results in (("Returns", found.many_returns), ("Raises", found.raises)):
        rows = [item(getattr(r, "return_name", ""), r.type_name, r.description) for r in results]
        parts += [f"{heading}:", "\n".join(rows)] if rows else []
    example = re.search(r"^Examples\n-+\n(.*)", inspect.getdoc(thing) or "", re.S | re.M)
    return [*parts, example and f"```pycon\n{example[1]}\n```"]


def page():
    parts = [
        "# API reference",
        "`make docs` writes this page from the docstrings. [From Python](python.md) shows the way "
        "in, and [Writing nodes](writing-nodes.md) the classes that nodes are made of.",
        *(part for name, thing in entries() for part in section(name, thing)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
