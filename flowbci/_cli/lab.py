"""The commands for a lab's equipment and files: `convert`, `import` and `devices`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci._cli import console, options


@options.shared("channels", "rename", "label", "read", "overwrite")
def convert(
    source: Annotated[
        Path,
        Argument(metavar="IN", help="A recording, or a folder that has a folder for each person."),
    ],
    target: Annotated[
        Path,
        Argument(
            metavar="OUT",
            help="For a recording, a file that ends in .edf, .bdf, .fif, .vhdr or .csv. For a "
            "folder, the folder of the BIDS data set.",
        ),
    ],
    patterns: options.Files = None,
    task: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="For BIDS: what the people did, such as imagery. The default is bci.",
        ),
    ] = None,
    mains: Annotated[
        float | None,
        Option(metavar="HZ", help="For BIDS: the frequency of the mains, which is 50 or 60."),
    ] = None,
    **shared: Any,
) -> None:
    """Convert a recording to another format, or a folder of people to a BIDS data set.

    The formats are EDF+, BDF+, FIF, BrainVision and CSV.

    \b
    Example: flowbci convert people bids --files '*.edf' --task imagery --mains 50
    """
    with console.progress_bar() as progress:
        flowbci.convert(
            source,
            target,
            files=patterns or ["*"],
            task=task,
            mains=mains,
            progress=progress,
            **shared,
        )
    console.say(f"Wrote {target}.")


def import_scenario(
    scenario: Annotated[
        Path, Argument(metavar="SCENARIO", help="An OpenViBE scenario: .xml, .mxs or .mxb.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="GRAPH.json", help="The graph file to write.")
    ],
    sets: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="Give a value to a variable of the scenario, or to an OpenViBE token such as "
            "Path_Data. Repeatable.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Turn an OpenViBE scenario into a graph.

    A report lists what you must fix before the graph can run, and what differs from OpenViBE.
    """
    given = options.pairs("--set", "Path_Data=C:/openvibe/share/openvibe", sets)
    report = flowbci.import_scenario(
        scenario, output, set=given, overwrite=overwrite, controls=console.CONTROLS
    )
    if as_json:
        console.print_json({"graph": str(output), **report.to_dict()})
    console.say(f"{report}\nWrote {output}.")


def devices(nodes: options.Nodes = None, as_json: options.Json = False) -> None:
    """List the devices and streams that --input can connect to."""
    found = flowbci.devices(nodes or ())
    if as_json:
        console.print_json([{"input": name, "description": text} for name, text in found.items()])
    else:
        console.print_table(["Input", "What it is"], found.items())
