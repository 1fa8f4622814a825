"""HEIC files from libheif, OpenEXR files from its own library, and DNG built by its tags."""

import io

import numpy as np
import OpenEXR
import pillow_heif
import tifffile

BAYER = {"R": 0, "G": 1, "B": 2}
X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
NEUTRAL = np.array([0.5, 1, 0.8])  # what the sensor records of white
XYZ_TO_SRGB = [3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.204, 1.057]


def heic(pixels, **options):
    """Without loss. 16-bit pixels hold values of 10 bits."""
    deep, channels = pixels.itemsize == 2, np.atleast_3d(pixels).shape[2]
    mode = {1: "I" if deep else "L", 3: "RGB", 4: "RGBA"}[channels] + ";16" * deep
    file = pillow_heif.from_bytes(mode, pixels.shape[1::-1], (pixels << 6 * deep).tobytes())
    exact = {"chroma": 444, "matrix_coefficients": 0} if channels > 1 else {}
    file.save(stream := io.BytesIO(), quality=-1, **exact, **options)
    return stream.getvalue()


def exr(*parts):
    """From (header, channels) pairs."""
    own = [(dict(head), {k: v.copy() for k, v in channels.items()}) for head, channels in parts]
    file = OpenEXR.File([OpenEXR.Part(*it, it[0].get("name", "")) for it in own])
    file.write(stream := io.BytesIO())
    return stream.getvalue()


def filtered(scene, pattern="RGGB"):
    """What the pixels behind a square pattern of filters record of linear sRGB light."""
    side = int(len(pattern) ** 0.5)
    y, x = np.indices(scene.shape[:2])
    colour = np.array([BAYER[name] for name in pattern])[y % side * side + x % side]
    return (scene * NEUTRAL)[y, x, colour]


def dng(values, pattern="RGGB", black=(0, 0, 0, 0), white=4095, tags=(), preview=False):
    """A sensor whose filters are sRGB's primaries. Three channels make a linear DNG."""
    matrix = np.reshape(XYZ_TO_SRGB, (3, 3)) * NEUTRAL[:, None]
    camera = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (50721, "2i", 9, [part for it in matrix.flat for part in (round(it * 1e4), 10**4)]),
        (50728, "2I", 3, [part for it in NEUTRAL for part in (round(it * 100), 100)]),
        *tags,
    ]
    sensor, options = [(50717, "I", 1, white)], {"photometric": 34892, "planarconfig": "contig"}
    if values.ndim == 2:
        side, options = int(len(pattern) ** 0.5), {"photometric": "cfa"}
        sensor += [(33421, "H", 2, (side, side)), (50713, "H", 2, (2, 2)), (50714, "H", 4, black)]
        sensor += [(33422, "B", len(pattern), [BAYER[name] for name in pattern])]
    with tifffile.TiffWriter(stream := io.BytesIO()) as file:
        if preview:
            small = np.zeros((8, 8, 3), "u1")
            file.write(small, subfiletype=1, subifds=1, extratags=camera, metadata=None)
        own = sensor if preview else camera + sensor
        file.write(np.rint(values).astype("u2"), extratags=own, metadata=None, **options)
    return stream.getvalue()
