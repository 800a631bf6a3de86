"""Small ONNX networks, for tests."""

import numpy as np
import pytest


def save_linear(path, weights, shape):
    """A network that flattens an input of `shape` and multiplies it by `weights`."""
    onnx = pytest.importorskip("onnx")
    helper, kind = onnx.helper, onnx.TensorProto.FLOAT
    layers = [
        helper.make_node("Flatten", ["x"], ["f"]),
        helper.make_node("MatMul", ["f", "w"], ["y"]),
    ]
    network = helper.make_graph(
        layers,
        "linear",
        [helper.make_tensor_value_info("x", kind, shape)],
        [helper.make_tensor_value_info("y", kind, [None, None])],
        [onnx.numpy_helper.from_array(np.float32(weights), "w")],
    )
    opsets = [helper.make_opsetid("", 13)]
    onnx.save(helper.make_model(network, opset_imports=opsets, ir_version=8), str(path))
    return str(path)
