"""Ten minutes of 64 channels at 1 kHz over LSL on loopback, with the scope and a recorder.

    python tests/benchmarks/soak_live.py [MINUTES]

The graph is `monitor`, with its windows open; with no screen they are drawn into memory. One
channel counts the samples and a marker is sent each second, so the recording shows any drop.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from measuring import stay_on_loopback

RATE, CHANNELS, CHUNK = 1000, 64, 10
# A counter is not taken for EEG unless it is named.
NAMES = [f"Ch{number}" for number in range(1, CHANNELS + 1)]


def send(seconds):
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("soak", "EEG", CHANNELS, RATE, "float32", "s"))
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("ticks", "Markers", 1, 0, "string", "t"))
    assert outlet.wait_for_consumers(60) and markers.wait_for_consumers(60)
    random, began = np.random.default_rng(0), pylsl.local_clock()
    for first in range(0, (seconds + 5) * RATE, CHUNK):
        last = began + (first + CHUNK - 1) / RATE
        time.sleep(max(0.0, last - pylsl.local_clock()))
        block = random.normal(0, 10, (CHUNK, CHANNELS)).astype(np.float32)
        block[:, 0] = np.arange(first, first + CHUNK) % 1009
        outlet.push_chunk(block, last)
        if first % RATE == RATE // 2:
            markers.push_sample([str(first // RATE)], began + first / RATE)


def main(minutes="10"):
    stay_on_loopback()
    import flowbci
    from flowbci_editor import _frontend
    from flowbci_editor._running.standalone import show_run

    if not _frontend.has_screen():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    seconds = round(60 * float(minutes))
    sender = subprocess.Popen([sys.executable, __file__, "send", str(seconds)])
    with tempfile.TemporaryDirectory() as folder:
        try:
            run = flowbci.Run(
                "monitor", input="lsl:soak", channels=NAMES, record=Path(folder, "soak.xdf")
            )

            def work():
                with run:
                    run.advance(seconds, fast=False)

            show_run(run, work, None)
        finally:
            sender.kill()
        recording, result = flowbci.read_recording(Path(folder, "soak.xdf")), run.result()
        counted = np.hstack(
            [recording.read(n, n + RATE)[0] for n in range(0, recording.samples, RATE)]
        )
    figures = {
        "samples": len(counted),
        "wrong_samples": int((counted != np.arange(len(counted)) % 1009).sum()),
        "markers": len(recording.events),
        "worst_marker_ms": round(max(1e3 * abs(e.time % 1 - 0.5) for e in recording.events), 2),
        "overruns": result.overruns,
        "most_lag_ms": round(1e3 * result.most_lag),
    }
    print(json.dumps(figures))
    assert (figures["samples"], figures["wrong_samples"]) == (seconds * RATE, 0)
    assert [event.label for event in recording.events] == list(map(str, range(seconds)))


if __name__ == "__main__":
    send(int(sys.argv[2])) if sys.argv[1:2] == ["send"] else main(*sys.argv[1:])
