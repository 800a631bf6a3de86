"""What a user waits for: help, and training and replaying graz-mi on 64 channels at 160 Hz.

The recordings are simulated, of 125 s each, in EDF files. Training is timed as the whole command,
and the replay from its first step to its last. Each figure is the best of 3.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import flowbci
from measuring import CAP_64

PARADIGM = {"baseline": 2.0, "cross": 1, "arrow": 1, "feedback": 3, "longest_pause": 3, "trials": 8}


def best_of_3(*arguments):
    def once():
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "flowbci", *arguments], check=True, capture_output=True
        )
        return time.perf_counter() - began

    return round(min(once() for _ in range(3)), 2)


def times_real_time(model, path):
    with flowbci.Run("graz-mi", model=model, input=path) as run:
        began = time.perf_counter()
        run.advance(fast=True)
        return round(run.now / (time.perf_counter() - began))


def main():
    sets = {f"paradigm.{name}": value for name, value in PARADIGM.items()}
    sets |= {"source.rate": 160, "source.electrodes": CAP_64, "paradigm.longest_pause": 2.6}
    with tempfile.TemporaryDirectory() as folder:
        *paths, model = (Path(folder, name) for name in ("1.edf", "2.edf", "3.edf", "m"))
        for seed, path in enumerate(paths):
            flowbci.convert(flowbci.record("graz-mi", fast=True, set=sets | {"seed": seed}), path)
        figures = {
            "help_seconds": best_of_3("--help"),
            "train_seconds": best_of_3("train", "graz-mi", *paths[:2], "--output", model),
            "replay_times_real_time": max(times_real_time(model, paths[2]) for _ in range(3)),
        }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
