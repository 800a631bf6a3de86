"""The command `new-node`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flowbci._cli import console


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

    from flowbci.frontend import write_node

    _, node, test = write_node(name, folder)
    first = "" if find_spec("pytest") else "pip install pytest, then "
    console.say(
        f"Wrote {node} and {test}.\n"
        f"Test it with:  {first}pytest {test}\n"
        f"Use it with:   flowbci edit --nodes {node}"
    )
