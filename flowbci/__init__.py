"""Brain-computer interfaces as graphs of typed nodes.

`flowbci` has what users and the authors of nodes need, with `flowbci.labels` and `flowbci.testing`.
`flowbci.drivers` is for the author of a driver, and `flowbci.frontend` for an editor or a command
line. Names load on first use, so that the command line starts quickly.
"""

import importlib

import lazy_loader

__version__ = "0.2.0"

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# These were released at the top, so they keep working there.
_MOVED = {
    "drivers": "Channel Driver Intake OpenViBEFeed OpenViBEStream RecordingDriver Source "
    "StreamHeader brainflow_board brainflow_boards is_eeg_name microvolts_per",
    "frontend": "RECORDING_SUFFIXES Catalogue GraphNote NodeType Presenter Setting Survey "
    "from_above graph_schema",
}
_TIERS = {name: f"flowbci.{tier}" for tier, names in _MOVED.items() for name in names.split()}
__all__ = [*_names, *_TIERS]


def __getattr__(name: str) -> object:
    if name in ("drivers", "frontend", "labels", "testing"):
        return importlib.import_module(f"flowbci.{name}")
    return getattr(importlib.import_module(_TIERS[name]), name) if name in _TIERS else _load(name)
