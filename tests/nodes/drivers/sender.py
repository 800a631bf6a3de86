"""Streams a recording over LSL, as an amplifier would: sender.py FILE NAME SPEED [unix]."""

import sys
import time

import numpy as np
import pylsl

import flowbci


def main(path, name, speed, clock="lsl"):
    recording, speed = flowbci.read_recording(path), float(speed)
    info = pylsl.StreamInfo(name, "EEG", len(recording.channels), recording.rate, "float32", "")
    channels = info.desc().append_child("channels")
    for label in recording.channels:
        channels.append_child("channel").append_child_value("label", label).append_child_value(
            "unit", "mV"
        )
    signal = pylsl.StreamOutlet(info)
    words = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-words", "Markers", 1, 0, "string", ""))
    codes = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-codes", "Markers", 1, 0, "int32", ""))
    for outlet in (signal, words, codes):
        assert outlet.wait_for_consumers(60)
    # The stamps keep the recording's own pace, even when it is sent faster.
    origin, began = time.time() if clock == "unix" else pylsl.local_clock(), time.monotonic()
    data = (recording.read().T / 1000).astype(np.float32, order="C")
    for start in range(0, recording.samples, 8):
        stop = min(start + 8, recording.samples)
        time.sleep(max(0, began + stop / recording.rate / speed - time.monotonic()))
        for event in recording.events.between(
            start / recording.rate - 1e-6, stop / recording.rate - 1e-6
        ):
            outlet, value = (
                (codes, int(event.label)) if event.label.isdigit() else (words, event.label)
            )
            outlet.push_sample([value], origin + event.time)
        signal.push_chunk(data[start:stop], origin + (stop - 1) / recording.rate)
    time.sleep(60)


if __name__ == "__main__":
    main(*sys.argv[1:])
