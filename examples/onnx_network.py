"""Train a small convolutional network, and run it live: python onnx_network.py FOLDER

The network has a temporal and a spatial convolution, then squaring, pooling and a dense layer, as
ShallowConvNet does (Schirrmeister et al. 2017). It is fitted with NumPy and SciPy, so that this
needs only `pip install onnx` beside flowbci's extra. From PyTorch, `torch.onnx.export` would take
the place of `fit` and `export`.
"""

import sys
from pathlib import Path

import numpy as np
import onnx
from numpy.lib.stride_tricks import sliding_window_view
from onnx.helper import make_graph, make_model, make_node, make_opsetid, make_tensor_value_info
from scipy.optimize import minimize
from scipy.special import softmax

import flowbci

CHANNELS = ["FC3", "C3", "CP3", "FC4", "C4", "CP4"]
CLASSES = ["left", "rest", "right"]
FILTERS, TAPS, SCALE, DECAY = 4, 9, 0.1, 1e-3
SHAPES = [(FILTERS, TAPS), (FILTERS, len(CHANNELS)), (FILTERS, len(CLASSES)), (len(CLASSES),)]


def front_end():
    """What comes before the network, in training and in use alike."""
    return flowbci.Graph(
        nodes={
            "paradigm": flowbci.GraphNode("GrazParadigm", {"trials": 10}),
            "source": flowbci.GraphNode("Simulator", {"channels": CHANNELS}),
            "band": flowbci.GraphNode("Butterworth", {"low": 6, "high": 30}),
            "fewer": flowbci.GraphNode("Downsample", {"rate": 64}),
            "windows": flowbci.GraphNode("Epocher", {"length": 1.5, "step": 0.25}),
        },
        links=[
            ("paradigm.cues", "source.cues"),
            ("source.signal", "band.signal"),
            ("band.out", "fewer.signal"),
            ("fewer.out", "windows.signal"),
        ],
    )


def unpack(vector):
    parts = np.split(vector, np.cumsum([np.prod(shape) for shape in SHAPES])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, SHAPES, strict=True)]


def fit(windows, answers):
    # The power after both convolutions depends only on how the shifted channels vary together.
    shifted = sliding_window_view(SCALE * windows, TAPS, axis=2)
    products = np.einsum("wcsk,wdsl->wckdl", shifted, shifted, optimize=True) / shifted.shape[2]
    targets = np.eye(len(CLASSES))[answers]
    shares = targets @ (1 / targets.sum(axis=0)) / len(CLASSES)

    def loss_and_gradient(vector):
        temporal, spatial, dense, bias = unpack(vector)
        kernels = spatial[:, :, None] * temporal[:, None]
        halves = np.tensordot(products, kernels, axes=([3, 4], [1, 2]))
        power = np.einsum("wckf,fck->wf", halves, kernels)
        chances = softmax(np.log(power) @ dense + bias, axis=1)
        errors = (chances - targets) * shares[:, None]
        by_kernel = 2 * np.einsum("wf,wckf->fck", errors @ dense.T / power, halves)
        gradients = [
            np.einsum("fck,fc->fk", by_kernel, spatial),
            np.einsum("fck,fk->fc", by_kernel, temporal),
            np.log(power).T @ errors,
            errors.sum(axis=0),
        ]
        loss = -shares @ np.log((chances * targets).sum(axis=1)) + DECAY * vector @ vector
        return loss, np.concatenate([own.ravel() for own in gradients]) + 2 * DECAY * vector

    guess = np.random.default_rng(0).normal(0, 0.3, sum(np.prod(shape) for shape in SHAPES))
    steps = {"maxiter": 200}
    return unpack(minimize(loss_and_gradient, guess, jac=True, method="L-BFGS-B", options=steps).x)


def export(weights, samples, path):
    temporal, spatial, dense, bias = weights
    constants = {
        "temporal": temporal[:, None, None, :],
        "spatial": spatial[:, None, :, None],
        "dense": dense,
        "bias": bias,
    }
    layers = [
        make_node("Conv", ["eeg", "temporal"], ["rhythms"]),
        make_node("Conv", ["rhythms", "spatial"], ["sources"], group=FILTERS),
        make_node("Mul", ["sources", "sources"], ["squares"]),
        make_node("ReduceMean", ["squares"], ["power"], axes=[2, 3], keepdims=0),
        make_node("Log", ["power"], ["levels"]),
        make_node("Gemm", ["levels", "dense", "bias"], ["logits"]),
    ]
    kind = onnx.TensorProto.FLOAT
    network = make_graph(
        layers,
        "shallow",
        [make_tensor_value_info("eeg", kind, ["batch", 1, len(CHANNELS), samples])],
        [make_tensor_value_info("logits", kind, ["batch", len(CLASSES)])],
        [onnx.numpy_helper.from_array(np.float32(v), name) for name, v in constants.items()],
    )
    onnx.save(make_model(network, opset_imports=[make_opsetid("", 13)], ir_version=8), path)


def main(folder, fast=False):
    graph, batches, path = front_end(), [], Path(folder, "shallow.onnx")
    calibration = flowbci.record(graph, fast=True)
    flowbci.run(graph, input=calibration, fast=True, watch={"windows.out": batches.append})
    windows = flowbci.Epochs.concatenate(batches)
    examples = flowbci.label_windows([windows], [calibration.events], CLASSES, offset=0.5)
    export(fit(examples.data, examples.indices), examples.data.shape[2], path)

    settings = {"classes": CLASSES, "channels": CHANNELS, "rate": 64, "scale": SCALE}
    settings |= {"path": str(path), "softmax": True, "latency": 0.05}
    graph.nodes["network"] = flowbci.GraphNode("ONNX", settings)
    graph.nodes["command"] = flowbci.GraphNode("Command")
    graph.links += [
        ("windows.out", "network.epochs"),
        ("network.out", "command.scores"),
        ("source.events", "command.labels"),
    ]
    # The threshold needs data that the network has not seen.
    second = flowbci.record(front_end(), fast=True, set={"source.seed": 1, "paradigm.seed": 1})
    flowbci.train(graph, second).save(Path(folder, "shallow.model"))
    path.unlink()  # the model has its own copy
    return flowbci.run(model=Path(folder, "shallow.model"), fast=fast, on_command=print)


if __name__ == "__main__":
    print(main(sys.argv[1]).report())
