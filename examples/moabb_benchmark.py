"""A graph beside CSP and LDA in one of MOABB's evaluations: python moabb_benchmark.py FOLDER

It uses MOABB's fake data set, which is noise, so both score near chance. Put any other in its
place. The results are kept in FOLDER.
"""

import sys

from mne.decoding import CSP
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import CrossSessionEvaluation
from moabb.paradigms import LeftRightImagery
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import flowbci

RATE, CHANNELS = 128, ["C3", "Cz", "C4"]


def main(folder):
    dataset = FakeDataset(
        ["left_hand", "right_hand"], n_subjects=1, n_runs=1, sfreq=RATE, channels=CHANNELS, seed=0
    )
    pipelines = {
        "graz-mi": make_pipeline(flowbci.GraphClassifier("graz-mi", rate=RATE, channels=CHANNELS)),
        "CSP and LDA": make_pipeline(CSP(2), LinearDiscriminantAnalysis()),
    }
    paradigm = LeftRightImagery(channels=CHANNELS, resample=RATE)
    evaluation = CrossSessionEvaluation(paradigm, [dataset], overwrite=True, hdf5_path=str(folder))
    return evaluation.process(pipelines)


if __name__ == "__main__":
    print(main(sys.argv[1])[["pipeline", "session", "score"]])
