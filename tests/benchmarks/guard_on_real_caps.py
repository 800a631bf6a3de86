"""How much of other labs' recordings the guard marks as missing, as they are and with a new gain.

FLOWBCI_DATA names a folder that has muse-p300, muse-ssvep, gtec-p300 and ssvep-exoskeleton.
"""

import logging
import os
import sys
from collections import defaultdict
from pathlib import Path

import mne
import numpy as np
from scipy.io import loadmat

from flowbci.testing import fit_node, make_signal, run_node
from flowbci_nodes.spatial import Guard


def people(data):
    """Each person's data set, rate, calibration and later recordings."""
    for name, channels in (("muse-p300", 4), ("muse-ssvep", 5)):
        for folder in sorted((data / name).glob("*/*")):
            tables = (
                np.loadtxt(p, delimiter=",", skiprows=1) for p in sorted(folder.glob("*.csv"))
            )
            runs = [table[:, 1 : 1 + channels].T for table in tables]
            yield name, 256, runs[0], runs[1:]
    for path in sorted(data.glob("gtec-p300/*.mat")):
        first, second = np.array_split(loadmat(path)["y"].T, 2, axis=1)
        yield "gtec-p300", 250, first, [second]
    for folder in sorted(data.glob("ssvep-exoskeleton/subject*")):
        paths = sorted([*folder.glob("*.gdf"), *folder.glob("*_raw.fif")])
        runs = [mne.io.read_raw(path, verbose="error").get_data() for path in paths]
        # The files' unit is off, so bring them to the size of EEG.
        runs = [run * 10 / runs[0].std() for run in runs]
        yield "ssvep-exoskeleton", 256, runs[0], runs[1:]


def main():
    if "FLOWBCI_DATA" not in os.environ:
        print("The guard on real caps: skipped, as FLOWBCI_DATA is not set.", file=sys.stderr)
        return
    logging.disable(logging.WARNING)
    results = defaultdict(list)
    for name, rate, calibration, runs in people(Path(os.environ["FLOWBCI_DATA"])):
        guard = fit_node(Guard(), signal=make_signal(calibration, rate=rate))
        shares = []
        for gain in (1, 3.5):
            outs = [
                run_node(guard, signal=make_signal(gain * x, rate=rate), chunk=2048) for x in runs
            ]
            shares.append(np.isnan(np.hstack([out.data for out in outs])).any(axis=0).mean())
        results[name].append(shares)
    print("Missing signal: the mean and the worst person, then the same with 3.5 times the gain")
    for name, rows in results.items():
        figures = "  ".join(f"{np.mean(of):6.1%} {np.max(of):6.1%}" for of in np.transpose(rows))
        print(f"{name:18} {len(rows)} people  {figures}")


if __name__ == "__main__":
    main()
