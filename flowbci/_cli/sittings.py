"""The commands of a sham-controlled study: `new-study`, `sitting`, `withdraw` and `unblind`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import flowbci
from flowbci._cli import console, options, windows

Folder = Annotated[Path, Argument(metavar="FOLDER", help="The study's folder.")]


@options.shared("set", "nodes")
def new_study(
    folder: Folder,
    people: Annotated[
        str,
        Option(
            metavar="N",
            help="An even number of people, or their IDs, separated by commas, in the order in "
            "which they will start.",
        ),
    ],
    sittings: Annotated[int, Option(metavar="N", help="The number of sittings for each person.")],
    graph: Annotated[
        str, Option("--graph", metavar="GRAPH", help="A graph that has a Sham node.")
    ] = "neurofeedback-study",
    seed: Annotated[
        int | None, Option(metavar="N", help="Decides the groups. The default is a random seed.")
    ] = None,
    rehearse: Annotated[
        bool, Option("--rehearse", help="Also run every sitting, on simulated people.")
    ] = False,
    **shared: Any,
) -> None:
    """Set up a blinded study of real against sham feedback.

    \b
    Example: flowbci new-study alpha-study --people 12 --sittings 4
    """
    ids = int(people) if people.isdecimal() else [word.strip() for word in people.split(",")]
    study = flowbci.ShamStudy.create(
        folder, graph, people=ids, sittings=sittings, seed=seed, **shared
    )
    console.say(f"Set up {folder} for {', '.join(study.people)}.")
    if rehearse:
        study.rehearse()
        console.say("Every sitting has been simulated. Next come 'unblind' and 'report'.")


@options.shared("input", "set", "channels", "nodes", "run_scripts", "fast", "overwrite")
def sitting(
    folder: Folder,
    person: Annotated[
        str | None,
        Argument(metavar="[PERSON]", help="An ID. With none, list how far each person has come."),
    ] = None,
    model: options.Model = None,
    screen: options.Screen = None,
    headless: options.Headless = False,
    **shared: Any,
) -> None:
    """Run and record a person's next sitting in a study.

    --overwrite repeats a sitting that was cut short, and keeps its recording in another folder.

    \b
    Example: flowbci sitting alpha-study P01 --input lsl:EEG
    """
    study = flowbci.ShamStudy(folder, nodes=shared.pop("nodes"))
    if person is None:
        rows = [
            [who, f"{count} of {study.sittings}" + ", withdrawn" * (who in study.withdrawn)]
            for who, count in study.started.items()
        ]
        console.print_table(["Person", "Sittings started"], rows)
        return
    played = study.sitting(person, model=model, **shared)
    console.standard_output().serve(played, is_recording=True)
    windows.play(played, played.advance, not (headless or shared["fast"]), screen)
    # Even a person's own figures hint at the group, once they have learned.
    console.say(played.result().report(figures=False))
    console.say(f"Wrote {study.recording(person, study.started[person])}.")


def withdraw(
    folder: Folder,
    person: Annotated[str, Argument(metavar="PERSON", help="The ID of the person who has left.")],
    nodes: options.Nodes = None,
) -> None:
    """Take a person out of a study, so that nobody waits for their sittings."""
    flowbci.ShamStudy(folder, nodes=nodes or ()).withdraw(person)
    console.say(f"{person} has been withdrawn. Their recordings stay in the report.")


def unblind(
    folder: Folder,
    early: Annotated[bool, Option("--early", help="Unblind though sittings remain.")] = False,
) -> None:
    """Show who had real and who had sham feedback.

    This cannot be undone, and the study's log notes it. 'flowbci report' then compares the groups.
    """
    groups = flowbci.ShamStudy(folder).unblind(early=early)
    console.print_table(["Person", "Feedback"], groups.items())
