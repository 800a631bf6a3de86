"""From feature vectors to scores for each class."""

from flowbci_nodes.classifiers._bayesian_lda import BayesianLDA
from flowbci_nodes.classifiers._combine import CombineScores
from flowbci_nodes.classifiers._estimator import Estimator
from flowbci_nodes.classifiers._gaussian_margins import GaussianMargins
from flowbci_nodes.classifiers._knn import KNN
from flowbci_nodes.classifiers._lda import LDA
from flowbci_nodes.classifiers._linear import LinearScore
from flowbci_nodes.classifiers._logistic import LogisticRegression
from flowbci_nodes.classifiers._mdm import MDM
from flowbci_nodes.classifiers._onnx import ONNX
from flowbci_nodes.classifiers._reconvolution import Reconvolution
from flowbci_nodes.classifiers._relevance import Relevance
from flowbci_nodes.classifiers._stepwise import StepwiseLDA
from flowbci_nodes.classifiers._svm import SVM
from flowbci_nodes.classifiers._toeplitz import ToeplitzLDA
from flowbci_nodes.classifiers._two_stage import TwoStage

__all__ = [
    "KNN",
    "LDA",
    "MDM",
    "ONNX",
    "SVM",
    "BayesianLDA",
    "CombineScores",
    "Estimator",
    "GaussianMargins",
    "LinearScore",
    "LogisticRegression",
    "Reconvolution",
    "Relevance",
    "StepwiseLDA",
    "ToeplitzLDA",
    "TwoStage",
]
