"""Writing a net as ONNX, and starting a net from the weights in such a file."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import onnx
import torch

from rwe_cli.engine.nets.runtime import sealed


def export(
    net: torch.nn.Module,
    sample: Sequence[torch.Tensor],
    path: Path,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> None:
    """Every input and output is (batch, channels, rows, columns), of any batch and size."""
    axes = {name: {0: "n", 2: f"{name}_h", 3: f"{name}_w"} for name in (*inputs, *outputs)}
    unfinished = path.with_suffix(".part")
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            net,
            tuple(sample),
            str(unfinished),
            input_names=inputs,
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=17,
            do_constant_folding=False,  # or reshaped weights would lose their names
            dynamo=False,
        )
    unfinished.write_bytes(sealed(_as_float16(onnx.load(unfinished)).SerializeToString()))
    unfinished.replace(path)


def _as_float16(model: onnx.ModelProto) -> onnx.ModelProto:
    """Store the weights at half the size. onnxruntime makes them float32 again as it loads them."""
    for tensor in model.graph.initializer:
        name, values = tensor.name, onnx.numpy_helper.to_array(tensor)
        if values.dtype != np.float32:
            continue
        tensor.CopyFrom(onnx.numpy_helper.from_array(values.astype(np.float16), name))
        for node in model.graph.node:
            node.input[:] = [f"{name}.32" if given == name else given for given in node.input]
        cast = onnx.helper.make_node("Cast", [name], [f"{name}.32"], to=onnx.TensorProto.FLOAT)
        model.graph.node.insert(0, cast)
    return model


@torch.no_grad()
def start_from(net: torch.nn.Module, path: Path) -> None:
    """Copy the file's weights to the layers of the same name. New channels start at zero."""
    stored = {t.name: onnx.numpy_helper.to_array(t) for t in onnx.load(path).graph.initializer}
    shared = [(p, stored[name]) for name, p in net.named_parameters() if name in stored]
    if not shared:
        raise ValueError(f"{path} holds no weights of this net")
    for weights, values in shared:
        weights.zero_()
        weights[tuple(slice(n) for n in values.shape)] = torch.tensor(values)
