"""Starting Qt the same way for the editor and for a run."""

from __future__ import annotations

import gc
import sys

from PyQt5.QtCore import QSettings, Qt, QTimer
from PyQt5.QtWidgets import QApplication

from flowbci_editor._theme import DARK, LIGHT, apply_theme, theme

_applications: list[QApplication] = []


def preferences() -> QSettings:
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "flowbci", "editor")


def start_application() -> None:
    if not QApplication.instance():
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
        QApplication.setHighDpiScaleFactorRoundingPolicy(
            Qt.HighDpiScaleFactorRoundingPolicy.PassThrough
        )
        _applications.append(QApplication(["flowbci"]))
        _collect_garbage_on_this_thread()
    QApplication.setApplicationName("flowbci")
    apply_theme({"light": LIGHT, "dark": DARK}.get(preferences().value("theme"), theme()))
    # The run and the windows share the interpreter; by default either may hold it for 5 ms.
    sys.setswitchinterval(0.001)


def _collect_garbage_on_this_thread() -> None:
    """Python may collect garbage on any thread, and Qt's objects crash if freed on another."""
    gc.freeze()  # what is loaded by now stays, and need not be looked through between frames
    gc.disable()
    timer = QTimer(QApplication.instance())
    timer.timeout.connect(_collect)
    timer.start(1000)


def _collect() -> None:
    due = [count > limit for count, limit in zip(gc.get_count(), gc.get_threshold(), strict=True)]
    if due[0]:
        gc.collect(2 if due[2] else 1 if due[1] else 0)
