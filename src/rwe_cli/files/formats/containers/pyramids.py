"""A pyramid level made from the one above it, as the means of blocks."""

import math
from collections.abc import Sequence

import numpy as np

from rwe_cli.files.formats.containers.arrays import Chunked, regions
from rwe_cli.files.picture import Array


def downsample(large: Chunked, small: Chunked, chunks: Sequence[int]) -> None:
    """Fill `small`, region by region."""
    edges = list(map(_edges, large.shape, small.shape))
    cost = 8 * math.ceil(math.prod(large.shape) / math.prod(small.shape))  # bytes for each value
    for region in regions(small.shape, chunks, cost):
        parts = [edge[span.start : span.stop + 1] for edge, span in zip(edges, region, strict=True)]
        values = large[tuple(slice(int(part[0]), int(part[-1])) for part in parts)]
        for axis, part in enumerate(parts):
            if len(part) <= values.shape[axis]:
                counts = np.diff(part).reshape(-1, *[1] * (len(parts) - axis - 1))
                values = np.add.reduceat(values, part[:-1] - part[0], axis, np.float64) / counts
        small[region] = (values if small.dtype.kind == "f" else np.rint(values)).astype(small.dtype)


def _edges(large: int, small: int) -> Array:
    """Return where each block starts and the last ends. Writers round an odd side up or down."""
    for factor in 1, 2, max(round(large / small), 1):
        if small in (large // factor, -(-large // factor)):
            return np.minimum(np.arange(small + 1) * factor, large)
    return np.arange(small + 1) * large // small
