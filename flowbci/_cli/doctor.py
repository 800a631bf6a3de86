"""The command `doctor`: the state of the installation, and the photodiode test."""

import dataclasses
import os
import platform
import sys
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import flowbci
from flowbci import InputError
from flowbci._cli import console, options, windows

# A stimulus that falls anywhere within a frame at 60 Hz has half of this.
_WIDE_SPREAD_SECONDS = 0.01
_LIBRARIES = ("flowbci", "numpy", "scipy", "scikit-learn", "mne", "pydantic", "pyxdf")
_EXTRAS = {
    "editor": ("PyQt5", "pyqtgraph", "cloudpickle"),
    "lsl": ("pylsl",),
    "brainflow": ("brainflow",),
    "estimators": ("skops",),
    "bids": ("mne-bids",),
    "onnx": ("onnxruntime", "onnx"),
    "lua": ("lupa",),
    "deep": ("torch", "braindecode", "onnxscript"),
    "cluster": ("distributed",),
    "osc": ("python-osc",),
    "serial": ("pyserial",),
    "websocket": ("websockets",),
    "formats": ("antio", "curryreader", "defusedxml", "mffpy", "pymef"),
}


@options.shared("input", "set", "nodes")
def doctor(
    timing: Annotated[
        bool,
        Option("--timing", help="Measure the screen's delay with a photodiode on --input."),
    ] = False,
    channel: Annotated[
        str,
        Option(
            "--channel",
            metavar="NAME",
            help="The photodiode's channel. By default, the one that follows the flashes is found.",
        ),
    ] = "",
    screen: options.Screen = None,
    duration: Annotated[
        float, Option("--duration", metavar="S", help="Flash for S seconds.")
    ] = 30.0,
    forget: Annotated[
        str | None,
        Option(
            "--forget-timing",
            metavar="N",
            help="Forget the stored screen delay with this number in the list, or all.",
        ),
    ] = None,
    as_json: options.Json = False,
    **shared: Any,
) -> None:
    """Check the installation, or measure the screen's delay.

    It shows the versions of the libraries, the optional packages (extras), the resolution of the
    clock, the state of Qt and LSL, and the stored screen delays. Add its output to a bug report.

    With --timing, it flashes a patch in the top left corner for a photodiode, and stores the delay.
    Later runs on that monitor and amplifier correct their markers by it.

    \b
    Example: flowbci doctor --timing --input lsl:EEG --screen 2
    """
    if timing and forget:
        raise InputError("give either --timing or --forget-timing.")
    if not timing and (channel or screen or any(shared.values())):
        raise InputError("--input, --channel, --screen, --set and --nodes go with --timing.")
    if timing:
        _measure(channel, screen, duration, as_json, shared)
    elif forget:
        _forget(forget, as_json)
    else:
        _check_installation(as_json)


def _measure(
    channel: str, screen: int | None, duration: float, as_json: bool, shared: dict[str, Any]
) -> None:
    from flowbci.frontend import PhotodiodeTest

    if obstacle := windows.frontend().obstacle():
        raise InputError(f"--timing needs a window, but {obstacle}")
    with redirect_stdout(sys.stderr):
        test = PhotodiodeTest(duration=duration, **shared)
        shown: Any = test.displays["screen"]
        corner = shown.photodiode.replace("-", " ")
        console.say(f"Flashing for {duration:g} s. Keep the photodiode on the {corner} corner.")
        windows.play(test, test.advance, True, screen)
    try:
        if test.result().stopped_early:
            raise InputError("the test was stopped.")
        delay = test.measure(channel)
    except InputError as error:
        console.say(f"Error: {error.worded(console.CONTROLS)}\nNo delay was stored.")
        sys.exit(1)
    if as_json:
        console.print_json(dataclasses.asdict(delay))
    else:
        low, high = delay.shortest * 1e3, delay.longest * 1e3
        spread = f"standard deviation {delay.spread * 1e3:.1f} ms, from {low:.1f} to {high:.1f} ms"
        rows = {
            "Delay": f"{delay.seconds * 1e3:.1f} ms",
            "Spread": spread,
            "Photodiode": f"{delay.channel}, answering {delay.seen} of {delay.flashes} flashes",
            "Monitor": delay.monitor,
            "Amplifier": delay.amplifier,
        }
        console.print_table(["", ""], rows.items())
    if delay.spread > _WIDE_SPREAD_SECONDS:
        console.say(
            "Warning: the spread is wide, and no correction removes it. Use full screen, turn "
            "vertical sync on, and close other programs."
        )
    console.say(f"Stored in {delay.save()}. Runs on this monitor and amplifier now correct by it.")


def _forget(which: str, as_json: bool) -> None:
    from flowbci.frontend import ScreenDelay

    stored = {str(number): delay for number, delay in enumerate(ScreenDelay.stored(), 1)}
    if which != "all" and which not in stored:
        choices = f"give {', '.join(stored)} or all" if stored else "none is stored"
        raise InputError(f"there is no screen delay '{which}': {choices}.")
    chosen = [delay for number, delay in stored.items() if which in (number, "all")]
    for delay in chosen:
        delay.forget()
    console.say("\n".join(f"Forgot {delay}." for delay in chosen) or "No screen delay is stored.")
    if as_json:
        console.print_json({"forgotten": list(map(dataclasses.asdict, chosen))})


def _screen_delays() -> dict[str, str]:
    from flowbci.frontend import ScreenDelay

    try:
        found = {f"screen delay {n}": str(delay) for n, delay in enumerate(ScreenDelay.stored(), 1)}
    except InputError as error:
        return {"screen delay": error.text}
    return found or {"screen delay": "not measured; --timing does that"}


def _check_installation(as_json: bool) -> None:
    report = {"platform": platform.platform(), "python": platform.python_version()}
    report |= {name: metadata.version(name) for name in _LIBRARIES}
    report["flowbci"] = flowbci.__version__  # an editable install keeps its old metadata
    for extra, packages in _EXTRAS.items():
        try:
            report[f"extra {extra}"] = ", ".join(
                f"{name} {metadata.version(name)}" for name in packages
            )
        except metadata.PackageNotFoundError:
            report[f"extra {extra}"] = f'not installed: pip install ".[{extra}]"'
    report["clock"] = f"steps of {_clock_step() * 1e6:.2g} µs or less"
    report["Qt"] = windows.frontend().obstacle() or "windows can open"
    report["LSL"] = _lsl()
    report |= _screen_delays()
    if as_json:
        console.print_json(report)
    else:
        console.print_table(["", ""], report.items())


def _clock_step() -> float:
    """The smallest step that the clock is seen to take, in seconds."""
    steps: list[float] = []
    while len(steps) < 20:
        before = flowbci.clock()
        while (after := flowbci.clock()) == before:
            pass
        steps.append(after - before)
    return min(steps)


def _lsl() -> str:
    try:
        import pylsl
    except ImportError:
        return "not installed"
    except (RuntimeError, OSError) as error:
        return f"liblsl does not load: {str(error).splitlines()[0]}"
    named = os.environ.get("LSLAPICFG")
    places = [
        named,
        "lsl_api.cfg",
        Path.home() / "lsl_api" / "lsl_api.cfg",
        "/etc/lsl_api/lsl_api.cfg",
    ]
    used = next((place for place in places if place and Path(place).is_file()), None)
    settings = (
        f"settings from {used}"
        if used
        else "default settings, which search the whole local network"
    )
    ignored = f"; LSLAPICFG names {named}, which does not exist" if named and used != named else ""
    major, minor = divmod(pylsl.library_version(), 100)
    return f"liblsl {major}.{minor}; {settings}{ignored}"
