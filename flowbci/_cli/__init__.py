"""The command line. Commands import the engine only when they run, so that help is instant."""

from __future__ import annotations

import copy
import sys
import traceback
from pathlib import Path

import typer

import flowbci
from flowbci import FlowbciError, InputError, NodeError
from flowbci._cli import (
    demo,
    doctor,
    evaluation,
    inspection,
    lab,
    new_node,
    report,
    runs,
    sittings,
    windows,
)
from flowbci._cli.console import CONTROLS, guarded_streams, say, show_warnings

app = typer.Typer(
    help="Calibrate, train and run a brain-computer interface (BCI). You describe the BCI as a "
    "graph: a set of processing steps, called nodes, and the links between them.",
    epilog="New here? Try 'flowbci demo', which needs no hardware. To see the options of a "
    "command, type 'flowbci COMMAND --help'.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    windows.edit,
    runs.record,
    runs.train,
    runs.pool,
    runs.run,
    evaluation.evaluate,
    evaluation.study,
    report.report,
    sittings.new_study,
    sittings.sitting,
    sittings.withdraw,
    sittings.unblind,
    inspection.validate,
    inspection.info,
    lab.convert,
    inspection.graphs,
    inspection.nodes,
    new_node.new_node,
    lab.devices,
    doctor.doctor,
):
    app.command(command.__name__.replace("_", "-"))(command)
app.command("import")(lab.import_scenario)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"flowbci {flowbci.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: bool = typer.Option(
        False, "--version", help="Print the version.", callback=_print_version, is_eager=True
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for success, 2 for a mistake in what was given, and 1 for a failure."""
    if arguments is None:
        # If click read these itself, it would expand patterns such as --files '*.edf' on Windows.
        homes = ("~/", "~\\") if sys.platform == "win32" else ()
        arguments = [f"{Path.home()}{w[1:]}" if w.startswith(homes) else w for w in sys.argv[1:]]
    # Typer would work out the options of every command, though only one runs.
    named = [command for command in app.registered_commands if [command.name] == arguments[:1]]
    (chosen := copy.copy(app)).registered_commands = named or app.registered_commands
    with guarded_streams(), show_warnings():
        try:
            chosen(arguments, prog_name="flowbci")
        except FlowbciError as error:
            cause = error.__cause__
            if isinstance(error, NodeError) and cause and not isinstance(cause, InputError):
                # Its author needs the node's own frames; the first is the scheduler's.
                say("".join(traceback.format_tb(cause.__traceback__)[1:]).rstrip())
            say("\n".join([f"Error: {error.worded(CONTROLS)}", *getattr(error, "__notes__", [])]))
            sys.exit(2 if isinstance(error, InputError) else 1)
