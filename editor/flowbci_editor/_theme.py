"""The colours of the light and the dark look."""

from __future__ import annotations

from dataclasses import dataclass

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QPalette, QPixmapCache
from PyQt5.QtWidgets import QApplication, QToolTip


@dataclass(frozen=True)
class Theme:
    """The editor's colours, each as "#rrggbb".

    Attributes
    ----------
    window, surface, canvas, line, text, muted, accent, good, warning, error, note : str
        By what they are for.
    series : tuple of str
        For curves. They can be told apart by the colour-blind.
    """

    window: str
    surface: str
    canvas: str
    line: str
    text: str
    muted: str
    accent: str
    good: str
    warning: str
    error: str
    note: str
    series: tuple[str, ...]

    def stream(self, name: str) -> QColor:
        """Give the colour of a stream type.

        Parameters
        ----------
        name : str
            Such as "Signal".

        Returns
        -------
        QColor
            That of its ports and links.
        """
        order = ["Signal", "Events", "Epochs", "Features", "Scores"]
        return QColor(self.series[order.index(name)] if name in order else self.muted)

    def nth(self, number: int) -> str:
        """Give a colour for a curve.

        Parameters
        ----------
        number : int
            The curve's number, from 0.

        Returns
        -------
        str
            One of `series`, in turn.
        """
        return self.series[number % len(self.series)]


LIGHT = Theme(
    "#f2f3f5", "#ffffff", "#f9fafb", "#cfd4dc", "#1c222b", "#646e7d", "#1f6feb",
    "#17804a", "#a86400", "#cf222e", "#fff6cc",
    ("#0072b2", "#d98a00", "#009e73", "#8a5cc7", "#d1495b", "#3aa5d9", "#7a7a00", "#8c564b"),
)  # fmt: skip
DARK = Theme(
    "#22262d", "#2c313a", "#191c21", "#454c58", "#e4e8ee", "#9aa4b2", "#4c94ff",
    "#4cc38a", "#f0b040", "#ff7078", "#453f24",
    ("#56b4e9", "#f0a830", "#3ecf9e", "#b594f0", "#f47c8c", "#a0d8f5", "#d6d65c", "#c9a08f"),
)  # fmt: skip


# White text can be read on this, which it cannot on the accent of the dark theme.
_FILL = LIGHT.accent


def theme() -> Theme:
    """The colours that go with the application's palette.

    Returns
    -------
    Theme
        The light one or the dark one.
    """
    background = QApplication.palette().color(QPalette.ColorRole.Window)
    return DARK if background.lightness() < 128 else LIGHT


def apply_theme(colours: Theme) -> None:
    role, palette = QPalette.ColorRole, QPalette(QColor(colours.surface), QColor(colours.window))
    for roles, colour in (
        ((role.Base, role.ToolTipBase, role.Button), colours.surface),
        ((role.AlternateBase,), colours.window),
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), colours.text),
        ((role.Highlight,), _FILL),
        ((role.Link, role.LinkVisited), colours.accent),
        ((role.HighlightedText,), "#ffffff"),
        ((role.PlaceholderText,), colours.muted),
        ((role.Mid, role.Dark), colours.line),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    faded = QColor(colours.muted)
    faded.setAlpha(190)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded)
    QApplication.setStyle("Fusion")
    QApplication.setPalette(palette)
    if colours is DARK:  # Fusion's outline of a check box cannot be seen on a dark window
        boxes = QPalette(palette)
        boxes.setColor(role.Base, QColor(colours.line))
        QApplication.setPalette(boxes, "QCheckBox")
    QPixmapCache.clear()  # Fusion keeps its pictures of toolbars and headings
    # A widget that has been near a style sheet keeps the palette that it had then.
    for widget in QApplication.allWidgets():
        if sheet := widget.styleSheet():
            widget.setStyleSheet(sheet)
        if not widget.testAttribute(Qt.WidgetAttribute.WA_SetPalette):
            widget.setPalette(QPalette())
    QToolTip.setPalette(palette)  # the application's palette does not reach tooltips
