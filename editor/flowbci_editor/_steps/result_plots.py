"""The plots of a cued and of a continuous task's results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt

from flowbci_editor._widgets import guard_wheel
from flowbci_editor.windows._plot import _PlotWindow


class RocPlot(_PlotWindow):
    def __init__(self, curves: Mapping[str, tuple[Any, Any]]) -> None:
        super().__init__(None, "False positive rate", "True positive rate")
        self.name_series(list(curves))
        self.plot.plot(
            [0, 1], [0, 1], pen={"color": self.colours.muted, "style": Qt.PenStyle.DashLine}
        )
        for number, name in enumerate(curves):
            pen = {"color": self.colours.nth(number), "width": 2}
            self.plot.plot(*curves[name], pen=pen, antialias=True)


class CoursePlot(_PlotWindow):
    def __init__(self, courses: Sequence[tuple[str, str, Any]]) -> None:
        super().__init__(None, "Time (s)", "")
        self.name_series(["Measured", "Estimated"])
        self.lines = [self.plot.plot(pen=self.colours.nth(number)) for number in range(2)]
        self.plot.setDownsampling(auto=True, mode="peak")
        self.plot.setMouseEnabled(y=False)
        titles = [f"{target} in {Path(name).name}" for name, target, _ in courses]
        self.chooser = self.add_chooser(titles, "The target and the recording to show")
        self.chooser.currentIndexChanged.connect(lambda index: self._draw(*courses[index][2]))
        guard_wheel(self)
        self._draw(*courses[0][2])

    def _draw(self, times: Any, *rows: Any) -> None:
        for line, values in zip(self.lines, rows, strict=True):
            line.setData(times, values)
        self.plot.enableAutoRange()
