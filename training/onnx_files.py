"""Writing a net as ONNX, and starting a net from the weights in such a file."""

import warnings
from collections.abc import Sequence
from pathlib import Path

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
            dynamo=False,
        )
    unfinished.write_bytes(sealed(unfinished.read_bytes()))
    unfinished.replace(path)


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
