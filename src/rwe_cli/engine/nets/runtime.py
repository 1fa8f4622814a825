"""The one place that runs a net. onnxruntime is imported when the first one is needed.

A run uses the calling thread alone. So `--threads` holds, and no result depends on it: callers
spread fixed pieces of work over their own workers.
"""

import os
import threading
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rwe_cli.engine.arrays import Floats

FOLDER = Path(__file__).parent
_DOC_STRING = b"\x32\x08"  # protobuf: field 6 of an ONNX model, eight bytes long
_SEAL_SIZE = 10
_LOADING = threading.Lock()


class WeightsError(RuntimeError):
    """A net's file is missing or damaged."""


def run_net(name: str, **inputs: Floats) -> list[Floats]:
    """Return the outputs of the net in `name`.onnx. Arrays are (batch, channels, rows, columns)."""
    with _LOADING:
        session = _session(FOLDER / f"{name}.onnx")
    arrays = {key: np.ascontiguousarray(value, np.float32) for key, value in inputs.items()}
    outputs: list[Floats] = session.run(None, arrays)
    return outputs


def sealed(model: bytes) -> bytes:
    """Return an ONNX model with its CRC-32 as its doc string, so that damage is noticed."""
    return model + _DOC_STRING + b"%08x" % zlib.crc32(model)


@cache
def _session(path: Path) -> Any:
    try:
        model = path.read_bytes()
    except OSError as error:
        raise WeightsError(f"{path} cannot be read ({error.strerror}); install rwe again") from None
    if sealed(model[:-_SEAL_SIZE]) != model:
        raise WeightsError(f"{path} is damaged; install rwe again")
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on import, before any call could say so
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # it would keep a further block for each shape of input
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
