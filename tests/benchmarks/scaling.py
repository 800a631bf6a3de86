"""How time and memory grow with ten times the length, the channels or the nodes.

Memory is the most that Python and NumPy hold at once, from opening the file to the run's end. It is
measured in a second pass, since tracing slows the first.
"""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import flowbci
from measuring import CAP_64


def chain(filters):
    names = ["source", *(f"filter{n}" for n in range(filters))]
    nodes = {name: {"type": "Butterworth", "params": {"high": 40}} for name in names}
    outputs = ["source.signal", *(f"{name}.out" for name in names[1:])]
    links = [[output, f"{name}.signal"] for output, name in zip(outputs, names[1:], strict=False)]
    return {"flowbci": 1, "nodes": nodes | {"source": {"type": "Simulator"}}, "links": links}


def measure(work):
    began = time.process_time()
    work()
    seconds = time.process_time() - began
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def replay(folder, suffix, seconds=300, channels=16, filters=2):
    data = np.random.default_rng(0).normal(0, 10, (channels, seconds * 250))
    recording = flowbci.Recording(data, 250, [f"E{n}" for n in range(channels)])
    path = Path(folder, f"r_raw{suffix}")
    if suffix == ".xdf":
        flowbci.record(chain(0), path, input=recording, fast=True, overwrite=True)
    else:
        flowbci.convert(recording, path, overwrite=True)
    return measure(lambda: flowbci.run(chain(filters), input=path, fast=True))


def train(trials=20, channels=6):
    cap = ["C3", "C4", *(name for name in CAP_64 if name not in ("C3", "C4"))][:channels]
    sets = {"trials": trials, "source.electrodes": cap}
    recording = flowbci.record("graz-mi", fast=True, set=sets)
    return measure(lambda: flowbci.train("graz-mi", recording))


def training_memory(graph, **sets):
    """The peak over the size of the recording as float64, which is read from a file."""
    with tempfile.TemporaryDirectory() as folder:
        recording = flowbci.record(graph, Path(folder, "r.xdf"), fast=True, set=sets)
        megabytes = recording.samples * len(recording.channels) * 8 / 1e6
        return megabytes, measure(lambda: flowbci.train(graph, Path(folder, "r.xdf")))[1]


def main():
    ratios = {}
    with tempfile.TemporaryDirectory() as folder:
        jobs = {
            f"replay {suffix}, length": (
                lambda s=suffix, **k: replay(folder, s, **k),
                {"seconds": 3000},
            )
            for suffix in (".fif", ".xdf", ".csv")
        }
        jobs["replay, channels"] = lambda **k: replay(folder, ".fif", **k), {"channels": 160}
        jobs["replay, nodes"] = lambda n=20: replay(folder, ".fif", filters=n), {"n": 200}
        jobs["training, length"] = train, {"trials": 200}
        jobs["training, channels"] = train, {"channels": 60}
        replay(folder, ".xdf", 5), train(5)  # imports are not to be counted
        print(f"{'ten times the':22} {'seconds':>15} {'MB':>15}")
        for name, (job, larger) in jobs.items():
            usual, large = job(), job(**larger)
            ratios[name] = (large / usual).round(1).tolist()
            print(
                f"{name:22} {usual[0]:6.2f} to {large[0]:5.2f} {usual[1]:6.0f} to {large[1]:5.0f}"
            )
    peaks = {}
    for graph, trials in (("graz-mi", 40), ("mi-best", 40), ("p300-best", 6), ("ssvep", 30)):
        size, peak = training_memory(graph, trials=trials)
        peaks[graph] = round(peak / size, 1)
        print(f"training {graph:13} on {size:3.0f} MB holds {peak:4.0f} MB")
    print(json.dumps({"growth_of_time_and_memory": ratios, "training_memory": peaks}))


if __name__ == "__main__":
    main()
