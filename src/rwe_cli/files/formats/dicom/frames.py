"""Pixel Data to frames as stored, and back. Any colour becomes RGB, and any compression goes.

pydicom leaves the JPEG family to plugins; imagecodecs, which we have anyway, decodes them all.
"""

from typing import Any

import imagecodecs
import numpy as np
from pydicom import uid
from pydicom.encaps import generate_frames
from pydicom.pixels.processing import apply_color_lut
from pydicom.pixels.utils import pixel_array

from rwe_cli.files.common import boxes, codestreams
from rwe_cli.files.errors import cut_short, damaged, unsupported
from rwe_cli.files.formats.dicom.dataset import Dataset, frame_count
from rwe_cli.files.picture import Array

_DCT = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit)
_LOSSY = (*_DCT, uid.JPEGLSNearLossless)
_GREY = ("MONOCHROME1", "MONOCHROME2")
_YBR = ("YBR_FULL", "YBR_FULL_422")
_YCBCR_TO_RGB = np.array(
    [[1, 1, 1], [0, -0.114 * 1.772 / 0.587, 1.772], [1.402, -0.299 * 1.402 / 0.587, 0]]
)
_SYCC = b"\1\0\0\0\0\0\x12"  # a JP2 colour specification that the decoder turns into RGB
_PALETTE_TAGS = slice(0x00281100, 0x00281224)
_RLE_RATIO = 64  # two bytes stand for at most 128


def decode(file: Dataset) -> Array:
    """Return (frames, rows, columns, samples), and change the attributes to describe that array."""
    syntax, colours = file.file_meta.TransferSyntaxUID, file.PhotometricInterpretation
    file.setdefault("SamplesPerPixel", 1)
    shape = frame_count(file), file.Rows, file.Columns, file.SamplesPerPixel
    known = (*_GREY, "PALETTE COLOR") if shape[3] == 1 else ("RGB", "YBR_RCT", "YBR_ICT", *_YBR)
    if colours not in known:
        raise unsupported(f"DICOM of {shape[3]} samples a pixel in {colours!s:.20}")
    if syntax in (
        *uid.JPEGTransferSyntaxes,
        *uid.JPEGLSTransferSyntaxes,
        *uid.JPEG2000TransferSyntaxes,
    ):
        stored = _from_codestreams(file, shape)
    elif syntax in (*uid.UncompressedTransferSyntaxes, uid.RLELossless):
        stored = _from_pydicom(file, shape)
        stored = _from_ycbcr(file, stored) if colours in _YBR else stored
    else:
        raise unsupported(f"DICOM's transfer syntax {syntax.name:.60}")
    if colours == "PALETTE COLOR":
        return _from_palette(file, stored)
    if colours not in _GREY:
        file.PhotometricInterpretation = "RGB"
    return stored


def store(file: Dataset, stored: Array) -> None:
    syntax = file.file_meta.TransferSyntaxUID
    if syntax.is_compressed or syntax.is_deflated:
        file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    if stored.shape[3] == 3 and file.setdefault("PlanarConfiguration", 0).value:
        stored = np.moveaxis(stored, 3, 1)
    dtype = stored.dtype.newbyteorder(">" if syntax == uid.ExplicitVRBigEndian else "<")
    data = stored.astype(dtype, copy=False).tobytes()
    del file[0x7FE00000:0x7FE00011]  # with the tables of the compressed frames' offsets
    file.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", data + bytes(len(data) % 2))


def _from_pydicom(file: Dataset, shape: tuple[int, ...]) -> Array:
    length = int(np.prod(shape)) * file.BitsAllocated // 8
    if file.PhotometricInterpretation == "YBR_FULL_422":
        length = length * 2 // 3
    ratio = _RLE_RATIO if file.file_meta.TransferSyntaxUID.is_compressed else 1
    if len(file.PixelData or b"") * ratio < length:
        raise cut_short()
    stored = pixel_array(file, raw=True, correct_unused_bits=False)
    if stored.size != np.prod(shape):
        raise damaged("it has more frames than it says")
    return stored.astype(stored.dtype.newbyteorder("="), copy=False).reshape(shape)


def _from_codestreams(file: Dataset, shape: tuple[int, ...]) -> Array:
    dtype = np.dtype(f"{'i' if file.PixelRepresentation else 'u'}{file.BitsAllocated // 8}")
    decoded: list[Array] = []
    for data in generate_frames(file.PixelData, number_of_frames=shape[0]):
        if len(decoded) == shape[0]:
            raise damaged("it has more frames than it says")
        codestreams.check_size(data, int(np.prod(shape[1:])))
        frame = _decode_frame(file, data)
        if frame.shape == (3, *shape[1:3]) != shape[1:]:  # JPEG-LS, a colour at a time
            frame = np.moveaxis(frame, 0, 2)
        if np.atleast_3d(frame).shape != shape[1:] or frame.itemsize > dtype.itemsize:
            raise damaged("a compressed frame is not what its attributes say")
        frame = _in_range(file, frame, dtype).reshape(shape[1:])
        decoded.append(_from_ycbcr(file, frame) if _is_ycbcr(file, data) else frame)
        if _is_lossy(file, data):
            file.LossyImageCompression = "01"
    if len(decoded) < shape[0]:
        raise cut_short()
    if file.file_meta.TransferSyntaxUID in uid.JPEG2000TransferSyntaxes and shape[3] == 3:
        file.PlanarConfiguration = 0
    return np.stack(decoded)


def _is_lossy(file: Dataset, data: bytes) -> bool:
    wavelets = codestreams.jpeg2000(data)
    return wavelets.irreversible if wavelets else file.file_meta.TransferSyntaxUID in _LOSSY


def _is_ycbcr(file: Dataset, data: bytes) -> bool:
    """Return whether the decoded frame is YCbCr. The stream takes precedence over the attribute."""
    if file.SamplesPerPixel == 1:
        return False
    if wavelets := codestreams.jpeg2000(data):
        if wavelets.colour_transform or boxes.header(data).get(b"colr") == _SYCC:
            return False
    elif file.file_meta.TransferSyntaxUID in _DCT and (named := codestreams.jpeg_colours(data)):
        return named == "YCbCr"
    return file.PhotometricInterpretation in _YBR


def _from_ycbcr(file: Dataset, stored: Array) -> Array:
    """Convert YBR_FULL of any depth to RGB, by the equations of ITU-R BT.601."""
    if file.PixelRepresentation:
        raise unsupported("DICOM of signed YCbCr")
    top, rgb = 2**file.BitsStored - 1, np.empty_like(stored)
    for index in np.ndindex(stored.shape[:-3]):  # frame by frame, to keep the float copy small
        centred = (stored[index] & top) - np.array([0, 1, 1]) * (top + 1) / 2
        rgb[index] = np.floor(centred @ _YCBCR_TO_RGB + 0.5).clip(0, top)
    return rgb


def _in_range(file: Dataset, frame: Array, dtype: np.dtype[Any]) -> Array:
    """Return the decoded values within the range of the stored bits.

    JPEG knows of no sign, and lossy coding may overshoot the bits that are stored.
    """
    spare, info = 8 * dtype.itemsize - file.BitsStored, np.iinfo(dtype)
    lossy = file.file_meta.TransferSyntaxUID in (*_LOSSY, uid.JPEG2000, uid.HTJ2K)
    if lossy and frame.dtype.kind == dtype.kind:
        return np.asarray(frame.astype(dtype).clip(info.min >> spare, info.max >> spare))
    return np.asarray(frame.astype(dtype) << spare >> spare)


def _decode_frame(file: Dataset, data: bytes) -> Array:
    syntax = file.file_meta.TransferSyntaxUID
    if syntax in uid.JPEG2000TransferSyntaxes:
        return np.asarray(imagecodecs.jpeg2k_decode(data, planar=False))
    if b"\xff\xd9" not in data[-16:] and not data.rstrip(b"\0\xff").endswith(b"\xd9"):
        raise cut_short()  # libjpeg would make up the rest
    if syntax in uid.JPEGLSTransferSyntaxes:
        return np.asarray(imagecodecs.jpegls_decode(data))
    if file.SamplesPerPixel == 1:
        return np.asarray(imagecodecs.jpeg8_decode(data))
    # Its three components come as they are, since libjpeg could only guess what they mean.
    return np.asarray(imagecodecs.jpeg8_decode(data, colorspace="RGB", outcolorspace="RGB"))


def _from_palette(file: Dataset, indices: Array) -> Array:
    colours = apply_color_lut(indices[..., 0], file)[..., :3]
    count, first, _ = file.RedPaletteColorLookupTableDescriptor
    table = apply_color_lut(np.arange(first, first + (count or 2**16)), file)
    deep = table.max() > 255  # whatever the descriptor says: writers put 8 bits in either byte
    del file[_PALETTE_TAGS]
    file.PhotometricInterpretation, file.SamplesPerPixel, file.PlanarConfiguration = "RGB", 3, 0
    file.BitsAllocated, file.BitsStored, file.HighBit, file.PixelRepresentation = 8, 8, 7, 0
    return np.asarray(colours >> 8 if deep else colours, np.uint8)
