"""Step 1: choose where the signal comes from, and see how the electrodes sit."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox, QLineEdit, QListWidget, QListWidgetItem

from flowbci import channel_key, devices
from flowbci_editor._advice import for_the_editor
from flowbci_editor._document.set_up import is_device
from flowbci_editor._panels.fields import on_commit, on_pairs, show_text
from flowbci_editor._panels.input_box import choose_recordings
from flowbci_editor._panels.values import to_text
from flowbci_editor._steps.cap import Cap
from flowbci_editor._steps.page import Page, heading, panel
from flowbci_editor._widgets import button, column, label, row

_MAINS = (50, 60)
_SOURCE = Qt.ItemDataRole.UserRole


class ConnectPage(Page):
    def build(self) -> None:
        document = self.document
        self.sources, self.cap, self.summary = QListWidget(), Cap(), label(wrap=True)
        self.sources.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.sources.itemClicked.connect(self._choose)
        self.sources.itemActivated.connect(self._choose)
        self.cap.clicked.connect(self._toggle)
        self.address, self.connection, self.channels = QLineEdit(), QLineEdit(), QLineEdit()
        self.address.setPlaceholderText("lsl:NAME, or openvibe:localhost:1024")
        self.connection.setPlaceholderText("If it needs any: serial_port=COM3")
        self.channels.setPlaceholderText("All EEG channels, or C3, Cz, C4")
        on_commit(self.address, lambda text: document.set_up(input=text.strip() or None))
        on_commit(self.channels, lambda text: document.set_up(channels=text.strip() or None))
        on_pairs(self.connection, lambda pairs: document.set_up(connection=pairs))
        self.mains = QComboBox()
        self.mains.addItems(f"{hertz} Hz mains" for hertz in _MAINS)
        self.mains.activated.connect(lambda index: document.note_down(mains=_MAINS[index]))
        self.searcher = button("Look for devices", self.search)
        self.opener = button("Open a recording…", self._open)
        choices = column(
            heading("Choose a device or a file"),
            row(self.searcher, self.opener),
            self.sources,
            label("Or type a device's address"),
            self.address,
            label("The device's settings"),
            self.connection,
            label("Channels"),
            self.channels,
        )
        self._choices = panel(choices, 330)
        legend = "Round and green is good. Click an electrode to leave it out, or to take it back."
        foot = row(label(legend, muted=True), None, self.mains, self.next_button("Calibrate"))
        head = column(heading("Check the electrodes"), self.summary, self.cap, foot)
        head.setStretchFactor(self.cap, 1)
        self.setLayout(row(self._choices, head, margin=12, spacing=16))
        self._list({})

    def search(self) -> None:
        found = devices(self.document.types)
        self._list({name: own for name, own in found.items() if ":" in name})
        if not any(name.startswith("lsl:") for name in found):
            item = QListWidgetItem("No LSL stream was found. Start the amplifier's program.")
            item.setFlags(Qt.ItemFlag.NoItemFlags)
            self.sources.insertItem(1, item)

    def follow(self) -> None:
        setup = self.document.setup
        self._choices.setEnabled(self.controller.state == "idle")
        show_text(self.address, source if is_device(source := setup.get("input", "")) else "")
        show_text(self.connection, to_text(setup.get("connection") or None))
        show_text(self.channels, to_text(setup.get("channels")))
        self.mains.setCurrentIndex(setup.get("mains") == _MAINS[1])
        self.tick()

    def tick(self) -> None:
        preview, bad = self.controller.preview, self.document.setup.get("bad", [])
        message = "The electrodes are shown here while nothing is running."
        if self.controller.state == "idle":
            preview.follow()
            message = for_the_editor(preview.failure) or "Waiting for the signal…"
        channels = preview.electrodes()
        self.cap.show_quality(channels, bad, message[:1].upper() + message[1:])
        states, left_out = defaultdict(list), set(map(channel_key, bad))
        for own in (own for own in channels if channel_key(own.channel) not in left_out):
            states[own.state].append(own.channel.rstrip("."))
        parts = [f"{len(states.pop('good', []))} of {len(channels)} electrodes are good."] * bool(
            channels
        )
        states["left out"] += [name.rstrip(".") for name in bad]
        for state, names in states.items():
            more = f" and {len(names) - 12} more" * (len(names) > 12)
            parts += [f"{state.capitalize()}: {', '.join(names[:12])}{more}."] * bool(names)
        self.summary.setText(" ".join(parts))

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self.controller.preview.stop()

    def _list(self, found: dict[str, str]) -> None:
        self.sources.clear()
        for source, words in {"sim": "Simulated user, to practise with", **found}.items():
            item = QListWidgetItem(
                words if source == "sim" else f"{source}   {words}", self.sources
            )
            item.setData(_SOURCE, source)
            if source.endswith("..."):  # its extra is not installed, as the words say
                item.setFlags(Qt.ItemFlag.NoItemFlags)

    def _choose(self, item: QListWidgetItem) -> None:
        if source := item.data(_SOURCE):
            self.document.set_up(input=source)

    def _open(self) -> None:
        if files := choose_recordings(self, "Open a recording", many=False):
            self.sources.clearSelection()
            self.document.set_up(input=files[0])

    def _toggle(self, name: str) -> None:
        bad = self.document.setup.get("bad", [])
        others = [own for own in bad if channel_key(own) != channel_key(name)]
        self.document.set_up(bad=others if others != bad else [*bad, name])
