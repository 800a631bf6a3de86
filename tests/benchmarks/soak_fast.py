"""Hours of 64 channels at 1 kHz, at full speed, through each paper's graph.

    python tests/benchmarks/soak_fast.py [--hours 8] [GRAPH ...]

The simulated user follows the paradigm throughout. Each run has a fresh process. It fails if its
resident memory grows by 10% after the first ten minutes of signal, if a sample is missing or comes
twice, if a cue does not come out of the driver, or if a window is neither cut nor accounted for.
"""

import argparse
import json
import logging
import multiprocessing
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

import flowbci
from measuring import CAP_64

CAP = {"source.rate": 1000, "source.electrodes": CAP_64}
SIDES = {"left": ["PO7", "PO5", "P7", "O1"], "right": ["PO8", "PO6", "P8", "O2"]}
# For each graph: settings for a short calibration, and for a run that is long enough.
GRAPHS = {
    "graz-mi": ({"trials": 8}, {"trials": 2000}),
    "direction-erp": (SIDES | {"trials": 12}, SIDES | {"trials": 10_000}),
    "p300-async": ({"trials": 1}, {"trials": 1000}),
    "p300-vote": ({"trials": 2}, {"trials": 1000}),
    "vane-knn": ({"block": 30, "paradigm.pause": 2}, {"paradigm.repeats": 200}),
}


def train(name, model):
    # So short a calibration cannot be told from chance, which does not matter here.
    logging.getLogger("flowbci").setLevel(logging.ERROR)
    flowbci.train(name, "sim", set=CAP | GRAPHS[name][0]).save(model)


def soak(name, model, hours):
    run, seen = flowbci.Run(name, model=model, set=CAP | GRAPHS[name][1]), Counter()

    def count_samples(chunk):
        assert chunk.start == seen["samples"], "a sample is missing, or came twice"
        seen["samples"] += len(chunk)

    def count_events(events):
        seen["events"] += len(events)
        seen["flashes"] += sum(event.label.startswith("flash/") for event in events)

    cutter, windows = next(
        (outlet, info)
        for outlet, info in flowbci.describe(name, model=model, set=CAP | GRAPHS[name][1]).items()
        if isinstance(info, flowbci.EpochsInfo)
    )
    run.watch("source.signal", count_samples)
    run.watch("source.events", count_events)
    run.watch("paradigm.cues", lambda cues: seen.update(cues=len(cues)))
    run.watch(cutter, lambda epochs: seen.update(windows=len(epochs)))
    began, memory = time.perf_counter(), []
    with run:
        for until in range(600, round(hours * 3600) + 1, 600):
            run.advance(until, fast=True)
            memory.append(psutil.Process().memory_info().rss / 1e6)
    assert seen["samples"] == 1000 * until
    assert seen["events"] == seen["cues"] == len(run.result().events)
    if windows.step is None:
        assert (
            seen["windows"] + sum(run.result().counts.get(cutter.partition(".")[0], {}).values())
            == seen["flashes"]
        )
    else:
        unwindowed = until - seen["windows"] * windows.step
        assert 0 <= unwindowed < windows.samples / windows.rate + 2, "windows are missing"
    growth = max(memory) / memory[0] - 1
    assert growth < 0.1, f"memory grew from {memory[0]:.0f} to {max(memory):.0f} MB"
    return {
        "graph": name,
        "hours": until / 3600,
        "first_mb": round(memory[0]),
        "growth_percent": round(100 * growth, 1),
        "events": seen["events"],
        "commands": len(run.result().commands),
        "times_real_time": round(until / (time.perf_counter() - began)),
    }


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("graphs", nargs="*", default=GRAPHS)
    parser.add_argument("--hours", type=float, default=8)
    options, processes = parser.parse_args(), multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, processes.Pool(1, maxtasksperchild=1) as pool:
        for name in options.graphs:
            pool.apply(train, (name, Path(folder, "m")))
            print(
                json.dumps(pool.apply(soak, (name, Path(folder, "m"), options.hours))), flush=True
            )


if __name__ == "__main__":
    main()
