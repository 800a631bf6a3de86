"""The command `new-node`."""

import keyword
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowbci import InputError
from flowbci._cli import console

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


def new_node(
    name: Annotated[str, Argument(metavar="NAME", help="The node type's name, such as Rectify.")],
    folder: Annotated[
        Path,
        Option(
            "--output", "-o", metavar="FOLDER", help="The folder in which to write the two files."
        ),
    ] = Path(),
) -> None:
    """Start a node of your own from a working example.

    It writes two Python files for you to change: a small node, and a test for that node.
    """
    from importlib.util import find_spec

    from flowbci import OutputFile, node_types

    words = re.split(r"[-_ ]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", name.strip("-_ "))
    type_name, module = "".join(w[:1].upper() + w[1:] for w in words), "_".join(words).lower()
    if not (type_name.isidentifier() and type_name.isascii()) or keyword.iskeyword(type_name):
        raise InputError(
            f"'{name}' cannot be a node's name. Use letters and digits, as in Rectify."
        )
    if type_name in node_types():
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
    first = "" if find_spec("pytest") else "pip install pytest, then "
    console.say(
        f"Wrote {node} and {test}.\n"
        f"Test it with:  {first}pytest {test}\n"
        f"Use it with:   flowbci edit --nodes {node}"
    )
