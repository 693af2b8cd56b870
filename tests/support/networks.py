"""Small ONNX networks whose outputs can be worked out by hand."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

node = helper.make_node


def tensor(name, shape, kind=TensorProto.FLOAT):
    return helper.make_tensor_value_info(name, kind, shape)


def network(nodes, shape=("batch", "channels", "samples"), kind=TensorProto.FLOAT, **weights):
    """A graph from "x" to "y"."""
    constants = [numpy_helper.from_array(np.asarray(v), name) for name, v in weights.items()]
    graph = helper.make_graph(
        nodes, "net", [tensor("x", shape, kind)], [tensor("y", None, kind)], constants
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def log_power(shape=("batch", "channels", "samples"), mix=None):
    """Each channel's log power, times the matrix `mix` (channels, features) if there is one."""
    nodes = [
        node("Mul", ["x", "x"], ["squares"]),
        node("ReduceMean", ["squares"], ["power"], axes=[2], keepdims=0),
        node("Log", ["power"], ["y" if mix is None else "logs"]),
    ]
    if mix is None:
        return network(nodes, shape)
    return network([*nodes, node("MatMul", ["logs", "mix"], ["y"])], shape, mix=np.float32(mix))
