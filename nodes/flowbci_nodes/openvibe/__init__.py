"""The nodes that an imported scenario needs to give OpenViBE's own numbers, quirks included.

For a new graph, the nodes of the other categories are the better choice.
"""

import importlib
import pkgutil

from flowbci_nodes.openvibe._importing import BOXES

__all__: list[str] = []

# Every class here that is named like a node is one. Its keywords are the boxes that it stands for.
for _file in pkgutil.iter_modules(__path__, f"{__name__}."):
    _members = vars(importlib.import_module(_file.name))
    for _name in sorted(_members, key=str.lower):
        if _name.startswith(("OV", "Placeholder")) and _members[_name].__module__ == _file.name:
            _boxes = (row.box for row in BOXES.values() if _name in row.nodes.split(", "))
            _members[_name].keywords = tuple(_boxes)
            globals()[_name] = _members[_name]
            __all__ += [_name]
