"""Step 1: choose where the signal comes from, and check the electrodes."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QListWidget, QListWidgetItem

from flowbci import devices
from flowbci.drivers import Driver
from flowbci_editor._document.choices import is_device
from flowbci_editor._panels.input_box import TargetBox, choose_recordings
from flowbci_editor._panels.values import to_text
from flowbci_editor._steps.live_view import LiveView
from flowbci_editor._steps.page import Page, heading, panel
from flowbci_editor._steps.person_box import PersonBox
from flowbci_editor._widgets import button, column, label, line_edit, row, show_text, tell

_SOURCE = Qt.ItemDataRole.UserRole


class ConnectPage(Page):
    def build(self) -> None:
        document = self.document
        self.sources, self.live = QListWidget(), LiveView(document, self.controller)
        self.person = PersonBox(document, self.controller)
        self.sources.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.sources.itemClicked.connect(self._choose)
        self.sources.itemActivated.connect(self._choose)
        self.address = line_edit(
            "lsl:NAME, or openvibe:localhost:1024",
            lambda text: document.configure(input=text or None),
        )
        self.connection = line_edit("If it needs any: serial_port=COM3", self._set_connection)
        self.channels = line_edit(
            "All electrodes, or C3, Cz, C4",
            lambda text: document.configure(channels=text or None),
        )
        self.target = TargetBox(document)
        self.search_button = button("Look for devices", self.search)
        self.open_button = button("Open a recording…", self._open)
        choices = column(
            heading("Who is in the cap?"),
            self.person,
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
        foot = row(None, self.next_button("Calibrate"))
        head = column(heading("Check the electrodes"), [self.live], foot)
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
        self.person.follow()
        self.tick()

    def tick(self) -> None:
        self.live.tick()
        self.target.offer(watch.channels if (watch := self.live.watch) else ())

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
