"""Step 1: choose where the signal comes from, and check the electrodes."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox, QListWidget, QListWidgetItem

from flowbci import channel_key, devices
from flowbci.drivers import Driver
from flowbci_editor._document.choices import is_device
from flowbci_editor._messages import capitalised, listing
from flowbci_editor._panels.input_box import TargetBox, choose_recordings
from flowbci_editor._panels.values import to_text
from flowbci_editor._steps.cap import Cap
from flowbci_editor._steps.page import Page, heading, panel
from flowbci_editor._widgets import button, column, label, line_edit, row, show_text, tell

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
        self.address = line_edit(
            "lsl:NAME, or openvibe:localhost:1024",
            lambda text: document.configure(input=text or None),
        )
        self.connection = line_edit("If it needs any: serial_port=COM3", self._set_connection)
        self.channels = line_edit(
            "All electrodes, or C3, Cz, C4",
            lambda text: document.configure(channels=text or None),
        )
        self.target, self.mains = TargetBox(document), QComboBox()
        self.mains.addItems(f"{hertz} Hz mains" for hertz in _MAINS)
        self.mains.activated.connect(lambda index: document.remember(mains=_MAINS[index]))
        self.search_button = button("Look for devices", self.search)
        self.open_button = button("Open a recording…", self._open)
        choices = column(
            heading("Choose a device or a file"),
            row(self.search_button, self.open_button),
            self.sources,
            label("Or type a device's address"),
            self.address,
            label("The device's settings"),
            self.connection,
            label("Channels"),
            self.channels,
            self.target,
        )
        self._choices = panel(choices, 330)
        legend = "Round and green is good. Click an electrode to leave it out, or to take it back."
        foot = row(label(legend, muted=True), None, self.mains, self.next_button("Calibrate"))
        head = column(heading("Check the electrodes"), self.summary, [self.cap], foot)
        self.setLayout(row(self._choices, head, margin=12, spacing=16))
        self._list({})

    def search(self) -> None:
        found = devices(self.document.types)
        self._list({name: words for name, words in found.items() if ":" in name})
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
            message = preview.failure or "Waiting for the signal…"
        channels = preview.electrodes()
        self.target.offer(preview.channels)
        self.cap.show_quality(channels, bad, capitalised(message))
        states, left_out = defaultdict(list), set(map(channel_key, bad))
        for quality in channels:
            if channel_key(quality.channel) not in left_out:
                states[quality.state].append(quality.channel.rstrip("."))
        good = len(states.pop("good", []))
        parts = [f"{good} of {len(channels)} electrodes are good."] if channels else []
        if bad:
            states["left out"] = [name.rstrip(".") for name in bad]
        parts += (f"{state.capitalize()}: {listing(names, 12)}." for state, names in states.items())
        self.summary.setText(" ".join(parts))

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self.controller.preview.stop()

    def _list(self, found: dict[str, str]) -> None:
        self.sources.clear()
        kinds = (kind.node_class for kind in self.document.types.values())
        unsought = {k.scheme for k in kinds if issubclass(k, Driver) and not k.detects_devices}
        for source, words in {"sim": "Simulated user, to practise with", **found}.items():
            if source.partition(":")[0] in unsought:
                unsought.clear()
                divider = QListWidgetItem("Boards that cannot be looked for:", self.sources)
                divider.setFlags(Qt.ItemFlag.NoItemFlags)
            text = words if source == "sim" else f"{source}   {words}"
            item = QListWidgetItem(text, self.sources)
            item.setData(_SOURCE, source)
            if source.endswith("..."):  # its extra is not installed, as the words say
                item.setFlags(Qt.ItemFlag.NoItemFlags)

    def _choose(self, item: QListWidgetItem) -> None:
        if source := item.data(_SOURCE):
            self.document.configure(input=source)

    def _set_connection(self, text: str) -> None:
        pairs = [item.partition("=") for item in text.split(",") if item.strip()]
        settings = {name.strip(): value.strip() for name, _, value in pairs}
        if all(settings) and all(settings.values()):
            self.document.configure(connection=settings)
        else:
            tell(self, f"Found '{text}', but each item should be a pair, as in serial_port=COM3.")

    def _open(self) -> None:
        if files := choose_recordings(self, "Open a recording", many=False):
            self.sources.clearSelection()
            self.document.configure(input=files[0])

    def _toggle(self, name: str) -> None:
        bad = self.document.setup.get("bad", [])
        others = [other for other in bad if channel_key(other) != channel_key(name)]
        self.document.configure(bad=others if others != bad else [*bad, name])
