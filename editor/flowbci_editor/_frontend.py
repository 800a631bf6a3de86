"""What the command line calls. Qt is imported only once it is known to work."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

_START_QT = "from PyQt5.QtWidgets import QApplication; import PyQt5.QtSvg; QApplication([])"
_LIBRARIES = (
    "libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 "
    "libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
)


def has_screen() -> bool:
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))
    return named or sys.platform in ("win32", "darwin")


def obstacle() -> str | None:
    """Why no window can open, and what to do about it; or None."""
    if not all(map(importlib.util.find_spec, ("PyQt5", "pyqtgraph", "cloudpickle"))):
        return "a window needs the extra 'editor'. In flowbci's folder: pip install \".[editor]\""
    if not has_screen():
        return "there is no screen, as DISPLAY is not set. Use a desktop, 'ssh -X', or xvfb-run."
    if "PyQt5.QtWidgets" in sys.modules and sys.modules["PyQt5.QtWidgets"].QApplication.instance():
        return None
    # Qt aborts the process if its platform plug-in fails, so let it try in another one.
    try:
        attempt = subprocess.run([sys.executable, "-c", _START_QT], capture_output=True, timeout=60)
    except subprocess.TimeoutExpired:
        return "Qt did not start within a minute. Check that the screen in DISPLAY answers."
    if not attempt.returncode:
        return None
    lines = attempt.stderr.decode(errors="replace").strip().splitlines() or ["it gave no reason"]
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    if "could not connect to display" in reason:
        return f"Qt cannot reach the screen ({reason}). Check DISPLAY."
    return (
        f"Qt cannot start ({reason}). On Debian or Ubuntu, install its system libraries: "
        f"sudo apt install {_LIBRARIES}"
    )


def edit(graph: Any, catalogue: Any, setup: Any, model: Any) -> None:
    """Open the editor, and return when it is closed."""
    from flowbci_editor._app.start import run_editor

    run_editor(graph, catalogue, setup, model)


def show_run(run: Any, work: Callable[[], None], monitor: int | None) -> None:
    """Call `work` on another thread, with the windows of the run's displays open meanwhile."""
    from flowbci import Screen
    from flowbci_editor._screen.process import start_early

    if any(isinstance(display, Screen) for display in run.displays.values()):
        start_early()
    from flowbci_editor._running.standalone import show_run

    show_run(run, work, monitor)
