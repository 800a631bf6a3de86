"""Scenario files and an Acquisition Server, written from OpenViBE's formats alone."""

import contextlib
import socket
import struct
import threading
import time
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from flowbci_nodes.openvibe._importing import BOXES

KINDS = {own.box: kind for kind, own in BOXES.items()} | {"Metabox": "FE420CB6 5F2BA4C3"}
TYPES = {
    "S": "5BA36127 195FEAE1",
    "E": "6F752DD0 082A321E",
    "M": "544A003E 6DCBA5F6",
    "V": "17341935 152FF448",
    "F": "1F261C0A 593BF6BD",
    "?": "403488E7 565D70B6",
}
OVERRIDE, METABOX, DISABLED = "8D21FF41 DF6AFE7E", "198DD621 AB7F153F", "341D3912 1478DE86"
LEFT, RIGHT, LABEL = "OVTK_GDF_Left", "OVTK_GDF_Right", "OVTK_StimulationId_Label_0"


def tag(name, *children):
    return f"<{name}>{''.join(map(str, children))}</{name}>"


def ident(words):
    words = f"00000000 {words:08x}" if isinstance(words, int) else words
    return "(0x{}, 0x{})".format(*words.lower().split())


def attributes(values):
    rows = (
        tag("Identifier", ident(key)) + tag("Value", escape(str(v))) for key, v in values.items()
    )
    return tag("Attributes", *(tag("Attribute", row) for row in rows))


def settings(values):
    named = (
        own if isinstance(own, tuple) else (f"Setting {n}", own) for n, own in enumerate(values)
    )
    rows = (tag("Name", name) + tag("Value", escape(str(value))) for name, value in named)
    return tag("Settings", *(tag("Setting", row) for row in rows))


class Scenario:
    def __init__(self, version=2, **variables):
        self.version, self.variables, self.boxes, self.links, self.extra = (
            version,
            variables,
            [],
            [],
            "",
        )

    def box(self, kind, ports, *values, feeds=(), name=None, **more):
        """`ports` is as "SE>S". Returns the box's outputs, for the `feeds` of others."""
        number, sides = len(self.boxes), []
        for side, letters in zip(("Input", "Output"), ports.split(">"), strict=True):
            rows = (
                tag("Identifier", ident(100 + n))
                + tag("TypeIdentifier", ident(TYPES[letter]))
                + tag("Name", f"{side} {n + 1}")
                for n, letter in enumerate(letters)
            )
            sides.append(tag(f"{side}s", *(tag(side, row) for row in rows)))
        place = {"1FA7A38F 54EDBE0B": 0, "207C9054 3C841B63": 64 * number}
        self.boxes.append(
            tag("Identifier", ident(number + 1))
            + tag("Name", escape(name or kind))
            + tag("AlgorithmClassIdentifier", ident(KINDS.get(kind, "12345678 9ABCDEF0")))
            + "".join(sides)
            + settings(values)
            + attributes(place | more.get("attributes", {}))
        )
        self.links += [(feed, (number, port)) for port, feed in enumerate(feeds) if feed]
        return [(number, port) for port in range(len(ports.partition(">")[2]))]

    def write(self, feed, name="out.csv", kind="M", events=None):
        ports = f"{kind}>" if kind == "E" else f"{kind}E>"
        path = "${Player_ScenarioDirectory}/" + name
        self.box("CSV File Writer", ports, path, 12, "false", "false", feeds=[feed, events])

    def stop_after(self, seconds):
        timeout = self.box("Timeout", "M>E", seconds, LABEL + "0")
        self.box("Player Controller", "E>", LABEL + "0", "Stop", feeds=timeout)

    def save(self, path="scenario.xml"):
        def end(name, side, box, port):
            # In version 2 the identifier wins over an index that is stale.
            named = tag(f"Box{side}Identifier", ident(100 + port)) * (self.version == 2)
            index = tag(f"Box{side}Index", 0 if named else port)
            return tag(name, tag("BoxIdentifier", ident(box + 1)), index, named)

        links = (end("Source", "Output", *a) + end("Target", "Input", *b) for a, b in self.links)
        heading = {0: "", 1: tag("CreatorVersion", "1.2.0"), 2: tag("FormatVersion", 2)}
        Path(path).write_text(
            tag(
                "OpenViBE-Scenario",
                heading[self.version],
                settings([(name.replace("_", " "), v) for name, v in self.variables.items()]),
                tag("Boxes", *(tag("Box", box) for box in self.boxes)),
                tag("Links", *(tag("Link", link) for link in links)),
                self.extra,
            ),
            encoding="utf-8",
        )
        return Path(path)


def override(path, *values):
    rows = (tag("SettingValue", value) for value in values)
    Path(path).write_text(tag("OpenViBE-SettingsOverride", *rows))


def save_signal(path, data, rate, names, events=(), chunk=16):
    lines = [",".join([f"Time:{rate}Hz,Epoch", *names, "Event Id,Event Date,Event Duration"])]
    for n, sample in enumerate(data.T.tolist()):
        own = [(code, time, 0) for time, code in events if n <= time * rate < n + 1]
        cells = [":".join(map(str, part)) for part in zip(*own, strict=True)] or [""] * 3
        lines.append(",".join([*map(repr, [n / rate, n // chunk, *sample]), *cells]))
    Path(path).write_text("\n".join(lines))


def table(path="out.csv"):
    """The numbers of a CSV file of OpenViBE's, and its (date, code) stimulations."""
    rows = [line.split(",") for line in Path(path).read_text().splitlines()[1:]]
    marks = (zip(r[-2].split(":"), r[-3].split(":"), strict=True) for r in rows if r[-3])
    events = [(float(date), int(code)) for own in marks for date, code in own]
    return np.array([row[:-3] for row in rows], dtype=float), events


QUICK_TRIALS = """
function process(box)
  for at = 0.25, 60, 1.25 do
    for n, code in ipairs({768, 786, 769, 781}) do
      box:send_stimulation(1, code, at + n // 2 / 8)
    end
    box:send_stimulation(1, 800, at + 1)
  end
end
"""


def online_imagery(folder, port, with_script=False):
    """A scenario shaped like OpenViBE's online one. C3 louder than C4 is 'left'."""
    if with_script:
        (folder / "graz.lua").write_text(QUICK_TRIALS)
    override(folder / "csp.cfg", "2 0 0 0 0 2", 2, 3)
    classes = (tag("Class-config", tag("Weights", w), tag("Bias", 0)) for w in ("1 0", "0 1e+000"))
    named = (
        f'<Class-Stimulation class-id="{n}">{s}</Class-Stimulation>'
        for n, s in enumerate((LEFT, RIGHT))
    )
    lda = tag("LDA", tag("Classes", "0 1 "), tag("Class-config-list", *classes))
    model = tag("Stimulations", *named) + tag("OpenViBE-Classifier", lda)
    (folder / "lda.cfg").write_text(tag("OpenViBE-Classifier-Box", model))
    s, here = Scenario(), "${Player_ScenarioDirectory}/"
    _, signal, marks = s.box("Acquisition client", ">?SE", "${AcquisitionServer_HostName}", port)
    s.box(
        "Generic stream writer", "SE>", here + "signals/run-$core{date}.ov", feeds=[signal, marks]
    )
    flow = s.box("Temporal Filter", "S>S", "Band Pass", 5, 8, 30, feeds=[signal])
    stale = {"attributes": {OVERRIDE: here + "csp.cfg"}}
    flow = s.box("Spatial Filter", "S>S", "1", 1, 1, "", feeds=flow, **stale)
    flow = s.box("Time based epoching", "S>S", 1, "1/16", feeds=flow)
    flow = s.box("Metabox", "S>S", feeds=flow, attributes={METABOX: ident("5CC5D488 CE5B5128")})
    flow = s.box("Feature aggregator", "M>V", feeds=flow)
    _, values, _ = s.box("Classifier processor", "VE>EMM", here + "lda.cfg", feeds=flow)
    names = "Script,Number of Trials,First Class,Second Class,Baseline,Wait For Beep,a,b,c,d,e"
    given = ["graz.lua", 20, LEFT, RIGHT, 0.2, 0.1, 0.2, 0.3, 0.4, 0.2, 0.3]
    cues = s.box("Lua Stimulator", ">E", *zip(names.split(","), given, strict=True))
    s.box("Graz visualization", "EM>", feeds=[*cues, values])
    return s.save(folder / "online.xml")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def ebml(kind, *parts):
    def marked(number):
        length = next(n for n in range(1, 11) if number < 2 ** (7 * n) - 1)
        return (number + 2 ** (7 * length)).to_bytes(length)

    body = b"".join(p if isinstance(p, bytes) else p.to_bytes(8).lstrip(b"\0") for p in parts)
    return marked(kind) + marked(len(body)) + body


HEADER, BUFFER = 0x002B395F108ADFAE, 0x00CF210102375310


def matrix_header(labels, columns):
    size, names = 0x001302F736D8438A, (ebml(0x00153E40190227E0, own.encode()) for own in labels)
    first, second = [ebml(size, len(labels)), *names], [ebml(size, columns)]
    return ebml(0x0072F5607ED2CBED, *(ebml(0x0000E3C03A7D5141, *own) for own in (first, second)))


def matrix(values):
    content = ebml(0x00B18C10427D098C, np.asarray(values, "<f8").tobytes())
    return ebml(BUFFER, ebml(0x0012066308FBC165, content))


def messages(data, rate, names, events=(), block=32, factor=None):
    """All that a server would send. `events` are (date, code, duration)."""
    rate_header = ebml(0x007855DE3748D375, ebml(0x00141C430C37006B, rate))
    signal = ebml(0x82, ebml(HEADER, matrix_header(names, block), rate_header))
    units = ebml(0x85, ebml(HEADER, matrix_header(names, 2))) if factor is not None else b""
    bodies = [
        ebml(HEADER, ebml(0x80, block * 2**32 // rate), signal, ebml(0x83, ebml(HEADER)), units)
    ]
    for first in range(0, data.shape[1], block):
        items = (
            ebml(
                0x0016EAC629FBCAA1,
                ebml(0x006FA5DB4BAC31E9, code),
                ebml(0x00B866D814DA5374, int(date * 2**32)),
                ebml(0x14EE055F87FBCC9C, int(duration * 2**32)),
            )
            for date, code, duration in events
            if first <= date * rate <= first + block
        )
        marks = ebml(0x43, ebml(BUFFER, ebml(0x006DEABE7FC05A20, *items)))
        own = matrix([[4256, factor]] * len(names)) if units and not first else b""
        samples = ebml(0x42, matrix(data[:, first : first + block]))
        bodies.append(ebml(BUFFER, ebml(0x41), samples, marks, ebml(0x44), ebml(0x45, own)))
    return [struct.pack("<Q", len(body)) + body for body in bodies]


class Server:
    """Sends each client the pieces of its turn, `pause` apart. The last turn serves the rest."""

    def __init__(self, *turns, pause=0.0):
        self.turns, self.pause, self.clients = turns, pause, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.02)
        self.port, self._closing = self._listener.getsockname()[1], threading.Event()
        self.input = f"openvibe:127.0.0.1:{self.port}"
        self._threads = [threading.Thread(target=self._accept)]

    def __enter__(self):
        self._threads[0].start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def _accept(self):
        while not self._closing.is_set():
            with contextlib.suppress(TimeoutError):
                client, _ = self._listener.accept()
                pieces = self.turns[min(self.clients, len(self.turns) - 1)]
                self.clients += 1
                self._threads.append(threading.Thread(target=self._send, args=[client, pieces]))
                self._threads[-1].start()

    def _send(self, client, pieces):
        began = time.perf_counter()
        with client, contextlib.suppress(OSError):
            client.settimeout(5)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for number, piece in enumerate(pieces):
                if self._closing.wait(max(0, began + number * self.pause - time.perf_counter())):
                    return
                client.sendall(piece)
