"""Packed bits, palettes and reserved values, which several formats share."""

import numpy as np

from rwe_cli.files.errors import damaged
from rwe_cli.files.picture import Array, Plane


def pack_bits(rows: Array, bits: int) -> Array:
    """Pack (rows, n) unsigned values into bytes, highest bit first, and pad each row to a byte."""
    if bits == 1:
        return np.packbits(rows, axis=1)
    if bits == 8:
        return rows
    bands = []
    for row in range(0, len(rows), 256):  # a byte per bit is too much for the whole image
        band = np.ascontiguousarray(rows[row : row + 256], rows.dtype.newbyteorder(">"))
        digits = np.unpackbits(band.view(np.uint8), axis=1).reshape(*band.shape, -1)[..., -bits:]
        bands.append(np.packbits(digits.reshape(len(band), -1), axis=1))
    return np.concatenate(bands)


def look_up(indices: Array, palette: Array) -> Array:
    """Return the (height, width, channels) colours that `indices` stand for."""
    if indices.max() >= len(palette):
        raise damaged("a pixel is outside the palette")
    colours: Array = palette[indices]
    return colours


def find_indices(plane: Plane, palette: Array) -> Array | None:
    """Return the inverse of `look_up` for 8-bit colours, or None if one is not in the palette."""
    pixels = plane.pixels()
    if pixels.shape[2] != palette.shape[1]:
        return None
    entries, positions = np.unique(colour_codes(palette), return_index=True)
    indices = np.empty(plane.size, np.min_scalar_type(len(palette) - 1))
    for row in range(0, len(pixels), 256):
        codes = colour_codes(pixels[row : row + 256])
        found = np.searchsorted(entries, codes).clip(max=len(entries) - 1)
        if (entries[found] != codes).any():
            return None
        indices[row : row + 256] = positions[found]
    return indices


def colour_codes(colours: Array) -> Array:
    """Return one number for each colour of up to four 8-bit channels along the last axis."""
    codes = np.zeros(colours.shape[:-1], np.uint32)
    for channel in np.moveaxis(colours, -1, 0):
        codes <<= 8
        codes |= channel
    return codes


def distinct_colours(colours: Array) -> Array:
    """Return the different 8-bit RGB colours along the last axis, in the order of their codes."""
    seen = np.zeros(1 << 24, bool)
    seen[colour_codes(colours)] = True
    return np.flatnonzero(seen).astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:]


def avoid_key(samples: Array, key: Array, hidden: Array | None, top: float) -> Array:
    """Move by one level the visible pixels that have landed on a value reserved for "missing".

    `samples` is (channels, height, width) of integers, and `key` has a value per channel.
    """
    hits = (samples == key[:, None, None]).all(axis=0)
    if hidden is not None:
        hits &= ~hidden
    if not hits.any():
        return samples
    moved = np.array([value + (1 if value < top else -1) for value in key.tolist()], samples.dtype)
    return np.where(hits, moved[:, None, None], samples)
