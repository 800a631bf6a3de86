"""The manual, and the reference of one node, in a separate window."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QEvent, Qt, QUrl
from PyQt5.QtGui import QImage, QTextDocument
from PyQt5.QtWidgets import QTextBrowser, QWidget

from flowbci.frontend import NodeType

PAGES = {
    "Tutorial": "tutorial.md",
    "The editor": "editor.md",
    "Coming from OpenViBE": "openvibe.md",
    "Writing nodes": "writing-nodes.md",
    "All of the manual": "index.md",
}
_WIDTH = 880
_PACKAGE = Path(__file__).resolve().parent.parent
_MANUAL = _PACKAGE / "_manual" if (_PACKAGE / "_manual").is_dir() else _PACKAGE.parents[1] / "docs"


class HelpWindow(QTextBrowser):
    _is_page = False

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowFlag(Qt.WindowType.Window)
        self.setWindowTitle("Help - flowbci")
        self.setOpenExternalLinks(True)
        self.resize(_WIDTH, 620)

    def show_page(self, page: str) -> None:
        self.clear()
        self._is_page = True
        self.setSource(QUrl.fromLocalFile(str(_MANUAL / page)))
        self.reload()
        self._bring_to_front()

    def show_node(self, kind: NodeType) -> None:
        def table(titles: list[str], rows: list[Any]) -> str:
            head = "".join(f"<th align=left>{title}</th>" for title in titles)
            lines = ("".join(f"<td>{html.escape(cell)}</td>" for cell in cells) for cells in rows)
            body = "".join(f"<tr>{line}</tr>" for line in (head, *lines))
            return f"<p><table border=1 cellspacing=0 cellpadding=4>{body}</table>" if rows else ""

        paragraphs = filter(None, [kind.unavailable, kind.summary, *kind.details.split("\n\n")])
        self._is_page = False
        self.setHtml(
            f"<h2>{html.escape(kind.name)}</h2>"
            + "".join(f"<p>{html.escape(text)}</p>" for text in paragraphs)
            + table(["Port", "Kind", "Type", "Meaning"], kind.port_rows())
            + table(["Setting", "Default", "Allowed", "Meaning"], kind.setting_rows())
        )
        self._bring_to_front()

    def loadResource(self, kind: int, name: QUrl) -> Any:
        if kind != QTextDocument.ResourceType.ImageResource:
            return super().loadResource(kind, name)
        image = QImage(self.source().resolved(name).toLocalFile())
        image.setDevicePixelRatio(max(1, image.width() / (_WIDTH - 60)))
        return image

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and self._is_page:
            self.reload()  # the links took their colour as the page was read

    def keyPressEvent(self, event: Any) -> None:
        self.close() if event.key() == Qt.Key.Key_Escape else super().keyPressEvent(event)

    def _bring_to_front(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
