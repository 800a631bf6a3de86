"""The guard beside artifact subspace reconstruction (meegkit), on real EEG with simulated faults.

FLOWBCI_DATA names a folder that has PhysioNet's imagery runs in eegmmidb/S001 and so on.
"""

import logging
import os
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from meegkit.asr import ASR
from threadpoolctl import threadpool_limits

import flowbci
from flowbci.testing import fit_node, make_signal, run_node
from flowbci_nodes.filters import Butterworth
from flowbci_nodes.spatial import Guard

MOTOR = [row + site for row in ("FC", "C", "CP") for site in "531z246"]
RATE, CHUNK, UNGUARDED = 160, 20, {"guard": False}
NAMES = {"T0": "rest", "T1": "left", "T2": "right"}


def read(folder, run):
    whole = flowbci.read_recording(folder / f"{folder.name}R{run:02}.edf")
    data = whole.read(0, 120 * RATE)[flowbci.find_channels(MOTOR, whole.channels)]
    events = [event._replace(label=NAMES[event.label]) for event in whole.events]
    return flowbci.Recording(data, RATE, MOTOR, events)


def stream(data):
    return make_signal(data, rate=RATE, channels=MOTOR)


def filtered(data, **band):
    return run_node(Butterworth(**band), signal=stream(data), chunk=10**6).data


def guard_for(training):
    guard = fit_node(Guard(), signal=stream(training))
    return lambda data: run_node(guard, signal=stream(data), chunk=CHUNK).data


def asr_for(training, cutoff):
    def clean(data):
        asr = ASR(sfreq=RATE, cutoff=cutoff)
        asr.state_, asr._fitted = dict(fitted.state_), True
        asr.ab_ = fitted.ab_
        data = filtered(data, low=1)
        pieces = (data[:, at : at + CHUNK] for at in range(0, data.shape[1], CHUNK))
        return np.hstack([asr.transform(piece) for piece in pieces])

    fitted = ASR(sfreq=RATE, cutoff=cutoff)
    fitted.fit(filtered(training, low=1))
    return clean


def with_faults(test, random):
    """The data with a pop in each rest, the times of those, and the data with a loose electrode."""
    popped, loose = test.read().copy(), test.read().copy()
    moments = [event.time + 1.6 for event in test.events if event.label == "rest"][1:-1]
    for start in (round(moment * RATE) for moment in moments):
        decay = np.exp(-np.arange(test.samples - start) / RATE / 0.3)
        popped[random.integers(len(MOTOR)), start:] += random.choice([-400, 400]) * decay
    loose[random.integers(len(MOTOR)), 30 * RATE :] += random.normal(
        0, 150, test.samples - 30 * RATE
    )
    return popped, moments, loose


def measure(folder, number, results):
    *training, test = (read(folder, run) for run in (4, 8, 12))
    model = flowbci.train("graz-mi", training, set=UNGUARDED)
    popped, moments, loose = with_faults(test, np.random.default_rng(number))
    calibration = np.hstack([recording.read() for recording in training])
    truth = filtered(test.read(), low=8, high=30)
    for name, clean, reference in (
        ("Nothing", lambda data: data, truth),
        ("Guard", guard_for(calibration), truth),
        *(
            (
                f"ASR, cutoff {cutoff}",
                asr_for(calibration, cutoff),
                filtered(filtered(test.read(), low=1), low=8, high=30),
            )
            for cutoff in (5, 20)
        ),
    ):
        began = time.process_time()
        outputs = [clean(data) for data in (test.read(), popped, loose)]
        cost = (time.process_time() - began) / (3 * test.duration)
        errors = [
            np.sqrt(np.nanmean((filtered(out, low=8, high=30) - reference) ** 2)) / reference.std()
            for out in outputs
        ]
        usual, given = (
            flowbci.run(model=model, input=flowbci.Recording(out, RATE, MOTOR), fast=True).commands
            for out in outputs[:2]
        )
        changes = [bool(given.between(t, t + 2)) - bool(usual.between(t, t + 2)) for t in moments]
        results[name].append([*errors, cost, changes.count(1), changes.count(-1), len(moments)])


def main():
    if "FLOWBCI_DATA" not in os.environ:
        print("The guard beside ASR: skipped, as FLOWBCI_DATA is not set.", file=sys.stderr)
        return
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    results = defaultdict(list)
    with threadpool_limits(1):
        for number, folder in enumerate(
            sorted(Path(os.environ["FLOWBCI_DATA"]).glob("eegmmidb/S*"))
        ):
            measure(folder, number, results)
    print("Error at 8 to 30 Hz when clean, with pops and with a loose electrode; CPU; commands")
    for name, rows in results.items():
        *errors, cost = np.mean(rows, axis=0)[:4]
        more, fewer, pops = np.sum(rows, axis=0)[4:]
        shares = "  ".join(f"{error:5.0%}" for error in errors)
        print(f"{name:15}  {shares}  {cost:6.2%}  +{more:.0f} -{fewer:.0f} in {pops:.0f} pops")


if __name__ == "__main__":
    main()
