"""Starting a node of one's own from a working example."""

from __future__ import annotations

import keyword
import re
from importlib.util import find_spec
from pathlib import Path

from flowbci._api.arguments import Nodes, PathLike
from flowbci._errors import InputError
from flowbci._graph.catalogue import registry_of
from flowbci._io.output_file import OutputFile

_NODE = '''import numpy as np

import flowbci


class {name}(flowbci.Node):
    """Take the absolute value of every sample.

    The first line is what the palette shows. Put your own work in `process`.
    """

    signal = flowbci.Input(flowbci.Signal)
    out = flowbci.Output(flowbci.Signal)
    gain: float = flowbci.Param(1.0, gt=0, help="The factor that is applied afterwards.")

    def process(self, signal):
        # signal.data is (channels, samples) in microvolts. It is read-only, and of any length.
        return signal.with_data(self.gain * np.abs(signal.data))
'''
_TEST = """import flowbci.testing

from {module} import {name}


def test_it_gives_the_right_values():
    signal = flowbci.testing.make_signal([[1.0, -2.0, 3.0]])
    out = flowbci.testing.run_node({name}(gain=2), signal=signal)
    assert out.chunk.data.tolist() == [[2.0, 4.0, 6.0]]


def test_it_is_causal_and_does_not_depend_on_the_chunk_size():
    flowbci.testing.check_node({name}(), signal=flowbci.testing.make_signal())
"""


def write_node(name: str, folder: PathLike, nodes: Nodes = ()) -> tuple[str, Path, Path]:
    """Write a small node that works, and a test for it. No file is replaced.

    Parameters
    ----------
    name : str
        What to call it, such as "Rectify" or "my filter".
    folder : str or Path
        Where to write the two files. It is made if need be.
    nodes : path, class, a list of them, or Catalogue
        Custom nodes, whose names are taken too.

    Returns
    -------
    type : str
        The name of the node's class.
    node, test : Path
        The two files.
    """
    folder = Path(folder)
    words = re.split(r"[-_ ]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", name.strip("-_ "))
    type_name, module = "".join(w[:1].upper() + w[1:] for w in words), "_".join(words).lower()
    if not (type_name.isidentifier() and type_name.isascii()) or keyword.iskeyword(type_name):
        raise InputError(
            f"'{name}' cannot be a node's name. Use letters and digits, as in Rectify."
        )
    if type_name in registry_of(nodes):
        raise InputError(f"a node type called '{type_name}' exists already. Choose another name.")
    # A file named like a library would hide it, and a folder's test_ files are not loaded.
    found = None if keyword.iskeyword(module) else find_spec(module)
    is_ours = found and found.origin == str((folder / f"{module}.py").absolute())
    if keyword.iskeyword(module) or (found and not is_ours) or module.startswith("test_"):
        module = f"node_{module}"
    node, test = folder / f"{module}.py", folder / f"test_{module}.py"
    if taken := [path for path in (node, test) if path.exists()]:
        raise InputError(f"{taken[0]} exists already. Choose another name or folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    for path, template in ((node, _NODE), (test, _TEST)):
        with OutputFile(path).open() as file:
            file.write(template.format(name=type_name, module=module).encode())
    return type_name, node, test
