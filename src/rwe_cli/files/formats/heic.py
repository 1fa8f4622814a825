"""HEIC, read through libheif, which also crops and turns each image as the file says."""

from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import pi_heif

from rwe_cli.files.common import exif
from rwe_cli.files.errors import check_pixels, check_planes, damaged, unsupported
from rwe_cli.files.picture import Metadata, Picture, Plane

pi_heif.options.DECODE_THREADS = 1  # the threads that --threads allows are all our own

# Code points of ITU-T H.273
_SRGB_PRIMARIES = (1, 2)  # BT.709, and unspecified
_SDR_CURVES = (1, 2, 6, 13, 14, 15)  # which viewers of photographs show as sRGB's
_CURVE_NAMES = {16: "PQ", 18: "HLG"}
_PROFILE_SPACE, _PROFILE_DATE = slice(16, 20), slice(24, 36)

Image = Any  # pi_heif's


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    if data[8:11] in (b"hev", b"msf"):
        raise unsupported("a HEIF image sequence")
    try:
        return _picture(data, max_pixels)
    except (RuntimeError, ValueError) as error:
        if "Security limit" in str(error):  # libheif calls it a failure to allocate memory
            raise damaged("its header gives an impossible size") from None
        raise


def _picture(data: bytes, max_pixels: int) -> Picture:
    file: Any = pi_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    images = sorted(file, key=lambda image: not image.info["primary"])
    check_pixels(sum(image.size[0] * image.size[1] for image in images), max_pixels)
    check_planes(len(images), max_pixels)
    planes, info = [_plane(image) for image in images], images[0].info
    known = _metadata(info)
    if (known.icc or b"")[_PROFILE_SPACE] == b"RGB " and planes[0].model == "grey":
        if info.get("icc_profile"):  # a grey file could not hold it
            planes = [replace(plane, model="rgb") for plane in planes]
        else:  # primaries say nothing of greys
            known = replace(known, icc=None)
    return Picture(planes, "HEIC", known)


def _plane(image: Image) -> Plane:
    pixels = np.asarray(image)[:, : image.size[0]]
    plane = Plane.from_pixels(pixels, top=2 ** image.info["bit_depth"] - 1)
    return replace(plane, premultiplied=image.premultiplied_alpha)


def _metadata(info: dict[str, Any]) -> Metadata:
    pi_heif.set_orientation(info)  # the pixels are upright, so EXIF and XMP must say so
    block = (info["exif"] or b"").removeprefix(exif.PREFIX) or None
    colours = info.get("nclx_profile") or {}
    curve = colours.get("transfer_characteristics", _SDR_CURVES[0])
    private = {
        "the depth map": bool(info["depth_images"]),
        "gain maps and mattes": bool(info.get("aux")),
        f"the {_CURVE_NAMES.get(curve, 'unusual')} transfer curve, without which it looks flat": (
            curve not in _SDR_CURVES
        ),
    }
    return Metadata(
        icc=info.get("icc_profile") or (_profile(colours) if curve in _SDR_CURVES else None),
        exif=block,
        xmp=info.get("xmp"),
        dpi=exif.resolution(exif.parse(block)),
        private=tuple(name for name, present in private.items() if present),
    )


def _profile(colours: dict[str, Any]) -> bytes | None:
    """Return an ICC profile for primaries that the file gives by number, such as Display P3's."""
    if colours.get("color_primaries", _SRGB_PRIMARIES[0]) in _SRGB_PRIMARIES:
        return None
    white, *primaries = (
        (colours[f"color_primary_{name}_x"], colours[f"color_primary_{name}_y"], 1.0)
        for name in ("white", "red", "green", "blue")
    )
    if not white[1]:  # a number that libheif does not know
        return None
    x = np.linspace(0, 1, 1024)
    srgb = np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)
    profile = bytearray(
        imagecodecs.cms_profile(
            "rgb",
            whitepoint=white,
            primaries=[value for point in primaries for value in point],
            transferfunction=np.rint(65535 * srgb).astype(np.uint16),
        )
    )
    profile[_PROFILE_DATE] = np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes()  # else runs differ
    return bytes(profile)
