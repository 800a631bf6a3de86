"""The command line. Commands import the engine only when they run, so that help is instant."""

from __future__ import annotations

import sys
import traceback
from pathlib import Path

import typer

import flowbci
from flowbci import FlowbciError, InputError, NodeError
from flowbci._cli import demo, evaluating, inspecting, lab, new_node, running, windows
from flowbci._cli.console import CONTROLS, discard, say, show_warnings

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
    running.record,
    running.train,
    running.pool,
    running.run,
    evaluating.evaluate,
    evaluating.study,
    inspecting.validate,
    inspecting.info,
    lab.convert,
    inspecting.graphs,
    inspecting.nodes,
    new_node.new_node,
    lab.devices,
    lab.doctor,
):
    app.command()(command)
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


def _given() -> list[str]:
    """Left to fetch these itself, click on Windows would expand the likes of --files '*.edf'."""
    if sys.platform != "win32":
        return sys.argv[1:]
    return [
        f"{Path.home()}{word[1:]}" if word.startswith(("~/", "~\\")) else word
        for word in sys.argv[1:]
    ]


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 for success, 2 for a mistake in what was given, and 1 for a failure."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # legacy consoles lack some characters
    try:
        with show_warnings():
            app(_given() if arguments is None else arguments, prog_name="flowbci")
    except InputError as error:
        say(f"Error: {error.worded(CONTROLS)}")
        sys.exit(2)
    except NodeError as error:
        if error.__cause__ and not isinstance(error.__cause__, InputError):
            # Its author needs the node's own frames; the first is the scheduler's.
            frames = traceback.format_tb(error.__cause__.__traceback__)[1:]
            say("".join(frames).rstrip())
        say("\n".join([f"Error: {error.worded(CONTROLS)}", *getattr(error, "__notes__", [])]))
        sys.exit(1)
    except FlowbciError as error:
        say(f"Error: {error.worded(CONTROLS)}")
        sys.exit(1)
    except BrokenPipeError:
        discard(sys.stdout)  # the reader has gone, as `head` does
        sys.exit(1)
