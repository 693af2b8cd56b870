"""What the graph of an embedded network may hold.

A model is mailed between labs, so its network must stay within the limits on memory and time, and
give the same features each time. Sparse tensors, text and sequences escape the limit on memory,
loops that on time, and random operators would make live decoding differ from a replay.
"""

from collections.abc import Iterator
from typing import Any

from rtbci.errors import ExtensionError
from rtbci.plugins.discovery import blaming

MAX_NODES = 20_000

_STANDARD_DOMAINS = {"": "", "ai.onnx": "", "ai.onnx.ml": "ai.onnx.ml"}
_OPERATORS = {
    "arithmetic": """Abs Acos Acosh Add And Asin Asinh Atan Atanh Ceil Clip Cos Cosh CumSum Det Div
        Einsum Equal Erf Exp Floor Gemm Greater GreaterOrEqual IsInf IsNaN Less LessOrEqual Log
        MatMul Max Mean Min Mod Mul Neg Not Or Pow Reciprocal Round Sign Sin Sinh Sqrt Sub Sum Tan
        Where Xor""",
    "reductions": """ArgMax ArgMin ReduceL1 ReduceL2 ReduceLogSum ReduceLogSumExp ReduceMax
        ReduceMean ReduceMin ReduceProd ReduceSum ReduceSumSquare TopK""",
    "shapes": """Cast CastLike Compress Concat Constant ConstantOfShape DepthToSpace Expand EyeLike
        Flatten Gather GatherElements GatherND Identity If NonZero OneHot Pad Range Reshape Resize
        ReverseSequence ScatterElements ScatterND Shape Size Slice SpaceToDepth Split Squeeze Tile
        Transpose Trilu Unsqueeze Upsample""",
    "activations": """Celu Elu Gelu HardSigmoid HardSwish Hardmax LeakyRelu LogSoftmax Mish PRelu
        Relu Selu Shrink Sigmoid Softmax Softplus Softsign Swish Tanh ThresholdedRelu""",
    "layers": """Attention AveragePool BatchNormalization Conv ConvTranspose Dropout GRU
        GlobalAveragePool GlobalLpPool GlobalMaxPool GroupNormalization InstanceNormalization LRN
        LSTM LayerNormalization LpNormalization LpPool MaxPool MeanVarianceNormalization
        RMSNormalization RNN RotaryEmbedding""",
    "spectra": "BlackmanWindow DFT HammingWindow HannWindow MelWeightMatrix STFT",
    "quantised": """ConvInteger DequantizeLinear DynamicQuantizeLinear MatMulInteger QLinearConv
        QLinearMatMul QuantizeLinear""",
    "scikit-learn": """ArrayFeatureExtractor Binarizer FeatureVectorizer Imputer LinearClassifier
        LinearRegressor Normalizer SVMClassifier SVMRegressor Scaler TreeEnsemble
        TreeEnsembleClassifier TreeEnsembleRegressor""",
}
ACCEPTED_OPERATORS = frozenset(" ".join(_OPERATORS.values()).split())
_UNROLL = "whose time has no limit. Export it for a fixed number of samples, which unrolls the loop"
_EVALUATE = "which may be random. Export it in evaluation mode"
_REMEDIES = {
    "Loop": _UNROLL,
    "Scan": _UNROLL,
    "ZipMap": 'which gives no tensor. With skl2onnx, pass options={"zipmap": False}',
} | dict.fromkeys(
    (
        *("Dropout", "Bernoulli", "Multinomial", "RandomNormal", "RandomNormalLike"),
        *("RandomUniform", "RandomUniformLike"),
    ),
    _EVALUATE,
)
_TEXT_ATTRIBUTES = ("value_string", "value_strings", "classlabels_strings")


def checked_graph(content: bytes, subject: str) -> bytes:
    """The ONNX file as it was checked. Raises ExtensionError, which calls it "the `subject`"."""
    import onnx

    with blaming(subject, "is not an ONNX file:"):
        model = onnx.ModelProto.FromString(content)
    if not model.HasField("graph"):
        raise ExtensionError(f"The {subject} is not an ONNX file: it holds no graph.")
    nodes = 0
    for part in _messages(model):
        if complaint := _complaint(part):
            raise ExtensionError(f"The {subject} {complaint}.")
        if (nodes := nodes + isinstance(part, onnx.NodeProto)) > MAX_NODES:
            raise ExtensionError(f"The {subject} is over the limit of {MAX_NODES:,} nodes.")
    # Only a custom operator has a use for a function, and one could shadow a standard operator.
    model.ClearField("functions")
    model.DiscardUnknownFields()
    return bytes(model.SerializeToString())


def _messages(message: Any) -> Iterator[Any]:
    """Every part of a protocol buffer, so that no subgraph, function or attribute is missed."""
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _messages(inner)


def _complaint(part: Any) -> str | None:
    import onnx

    text = onnx.TensorProto.STRING
    if isinstance(part, onnx.NodeProto):
        return _operator_complaint(part)
    if isinstance(part, onnx.SparseTensorProto):
        return "holds a sparse tensor, whose size has no limit. Export its weights as dense ones"
    if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
        return (
            "keeps weights in external data files, which are never read. "
            "Export it as one file; torch.onnx.export takes external_data=False"
        )
    if (isinstance(part, onnx.TensorProto) and part.data_type == text) or (
        isinstance(part, onnx.AttributeProto)
        and (part.name in _TEXT_ATTRIBUTES or (part.name in ("to", "dtype") and part.i == text))
    ):
        return "holds text, and only numbers are accepted. Give its classes numbers, not names"
    return None


def _operator_complaint(node: Any) -> str | None:
    import onnx

    domain, name = _STANDARD_DOMAINS.get(node.domain), node.op_type
    if domain is None or not onnx.defs.has(name, domain):
        full_name = f"{node.domain}.{name}".lstrip(".")
        return (
            f"uses the custom operator {full_name!r:.80}. "
            "Export it with ONNX's standard operators only"
        )
    # The third input of Dropout can switch training on.
    if name in ACCEPTED_OPERATORS and not (name == "Dropout" and any(node.input[2:])):
        return None
    remedy = _REMEDIES.get(name, "which is no plain operator on tensors. Export it without that")
    return f"uses the operator {name}, {remedy}"
