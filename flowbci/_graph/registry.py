"""Finding node types: in installed packages' entry points, and in the user's own files."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib
import inspect
import linecache
import os
import sys
import traceback
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from flowbci._errors import InputError, Remedy, explain
from flowbci._node.driver import Driver
from flowbci._node.node import Node, is_abstract
from flowbci._notices import warn

ENTRY_POINT_GROUP = "flowbci.nodes"

NodeSource: TypeAlias = str | os.PathLike[str] | type[Node]

# For each loaded file of nodes, the text of it and of its helper modules, by their names.
_loaded: dict[str, dict[str, bytes | None]] = {}


class Registry(dict[str, type[Node]]):
    """The node types that a graph may name, each in a palette category.

    A source in `fallbacks` that cannot be loaded gives a warning, and the types listed there.
    """

    def __init__(
        self,
        custom: NodeSource | Iterable[NodeSource] = (),
        fallbacks: Mapping[NodeSource, list[type[Node]]] | None = None,
    ) -> None:
        self.categories: dict[str, str] = {}
        self.given: dict[NodeSource, list[type[Node]]] = {}
        #: Where the custom nodes were loaded from.
        self.files: set[Path] = set()
        for category, node_type in _installed():
            if self.setdefault(node_type.__name__, node_type) is node_type:
                self.categories.setdefault(node_type.__name__, category)
            else:
                message = f"ignoring {node_type}: another installed node has its name."
                warn("type-name-taken", message, type=node_type.__name__)
        self.sources = [custom] if isinstance(custom, str | os.PathLike | type) else list(custom)
        for source in self.sources:
            try:
                types = [source] if isinstance(source, type) else _load_path(Path(source))
            except InputError as error:
                if not fallbacks or source not in fallbacks:
                    raise
                warn("broken-nodes", error.text, error.remedy)
                types = fallbacks[source]
            self.given[source] = types
            for node_type in types:
                self._add_custom(node_type)
                if file := getattr(sys.modules.get(node_type.__module__), "__file__", None):
                    self.files.add(Path(file))

    def drivers(self) -> dict[str, type[Driver]]:
        """The drivers by their scheme. Where several have one, the first has it."""
        return {t.scheme: t for t in reversed(self.values()) if issubclass(t, Driver)}

    def _add_custom(self, node_type: type[Node]) -> None:
        """A user's node keeps its name, though a later flowbci may bring a node of that name."""
        name = node_type.__name__
        if self.get(name) is node_type:
            return
        if self.categories.get(name) == "Custom":
            message = f"two of your node types are called '{name}'. Rename one of the classes."
            raise InputError(message)
        if self.pop(name, None):
            message = f"your own node '{name}' takes the place of the installed one."
            warn("type-replaced", message, type=name)
        self[name], self.categories[name] = node_type, "Custom"


def code_of(node_type: type[Node]) -> str:
    """A digest of the files that a custom node was loaded from, or "" for any other node."""
    sources = _loaded.get(node_type.__module__, {}).values()
    lines = sorted(b"\n".join((text or b"").splitlines()) for text in sources)
    return hashlib.sha256(b"".join(lines)).hexdigest()[:16] if lines else ""


def own_line(error: BaseException) -> str:
    """A new line that says where in a custom node's files an error arose, if it did."""
    modules = {name for sources in _loaded.values() for name in sources}
    frames = traceback.walk_tb(error.__traceback__)
    own = [(frame, line) for frame, line in frames if frame.f_globals.get("__name__") in modules]
    if not own:
        return ""
    path, line = own[-1][0].f_code.co_filename, own[-1][1]
    return f"\n{Path(path).name}, line {line}: {linecache.getline(path, line).strip()}"


@functools.cache
def _installed() -> list[tuple[str, type[Node]]]:
    found = []
    # Ours come first, so that a plug-in cannot take the place of a built-in node.
    entries = entry_points(group=ENTRY_POINT_GROUP)
    ours = {dist for dist in {entry.dist for entry in entries} if dist and dist.name == "flowbci"}
    for entry in sorted(entries, key=lambda entry: entry.dist not in ours):
        try:
            found += [(entry.name, node_type) for node_type in _node_types(entry.load())]
        except Exception as error:  # one broken plug-in must not take the others with it
            message = f"cannot load the nodes in {entry.value}: {explain(error)}"
            warn("broken-plugin", message, plugin=entry.value)
    return found


def _node_types(holder: ModuleType | type) -> list[type[Node]]:
    members = vars(holder).values() if isinstance(holder, ModuleType) else [holder]
    classes = (member for member in members if inspect.isclass(member))
    return [member for member in classes if issubclass(member, Node) and not is_abstract(member)]


def _load_path(path: Path) -> list[type[Node]]:
    if path.is_dir():
        files = [p for p in sorted(path.glob("*.py")) if not p.name.startswith(("_", ".", "test_"))]
    elif path.is_file() and path.suffix == ".py":
        files = [path]
    elif path.suffix == ".py":
        raise InputError(f"cannot load the nodes in {path}: there is no such file.")
    else:
        advice = f"{{}} takes a .py file or a folder of them, and {path} is neither."
        raise InputError(remedy=Remedy(advice, "nodes"))
    found = []
    for file in files:
        module = _import_file(file.resolve())
        found += [t for t in _node_types(module) if t.__module__ == module.__name__]
    if not found:
        raise InputError(
            f"{path} defines no node. A node is a subclass of flowbci.Node with a process method."
        )
    return found


def _import_file(file: Path) -> ModuleType:
    """Import a file. It is run again only if it, or a helper module beside it, has changed."""
    name = f"flowbci_custom_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    sources = _loaded.pop(name, {})
    if sources and all(_content(sys.modules.get(key)) == sources[key] for key in sources):
        _loaded[name] = sources
        return sys.modules[name]
    for stale in filter(None, (sys.modules.pop(key, None) for key in sources)):
        # Python's bytecode cache misses an edit of the same size within one second.
        with contextlib.suppress(OSError, AttributeError):
            Path(stale.__cached__).unlink()
    module = sys.modules[name] = ModuleType(name)
    module.__file__, before = str(file), set(sys.modules)
    # As for a script, modules beside the file can be imported.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    importlib.invalidate_caches()
    linecache.checkcache()
    failure = None
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        failure = error
    new = (key for key in sys.modules.keys() - before if _is_beside(key, file))
    _loaded[name] = {key: _content(sys.modules[key]) for key in (name, *new)}
    if failure:
        _loaded[name][name] = None
        raise InputError(_failure_at(file, failure)) from failure
    return module


def _is_beside(module: str, file: Path) -> bool:
    source = getattr(sys.modules.get(module), "__file__", None)
    top = file.parent / module.partition(".")[0]
    is_ours = module.startswith("flowbci")
    return bool(source) and not is_ours and Path(str(source)).with_suffix("").is_relative_to(top)


def _content(module: ModuleType | None) -> bytes:
    try:
        return Path(getattr(module, "__file__", "")).read_bytes()
    except OSError:
        return b""


def _failure_at(file: Path, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    places = [(frame.filename, frame.lineno) for frame in frames]
    places += [(error.filename or "", error.lineno)] if isinstance(error, SyntaxError) else []
    local = [(path, line) for path, line in places if Path(path).parent == file.parent and line]
    if not local:
        return f"cannot load the nodes in {file}: {explain(error)}"
    path, line = local[-1]
    text = linecache.getline(path, line).strip()
    return f"cannot load the nodes in {path}, line {line}: {explain(error)}\n    {text}"
