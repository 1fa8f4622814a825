"""The table of formats: their signatures, what each can hold, and its module here."""

import re
from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Format:
    module: str
    extensions: str
    signature: bytes  # a regular expression for the first bytes of a file
    types: tuple[str, ...] = ("uint8",)  # data types, the deepest last; empty for all
    tops: Literal["full", "bits", "any"] = "full"  # white: the type's, 1 to 4 bits too, or any
    pages: Literal["one", "animation", "frames", "array", "any"] = "one"
    models: tuple[str, ...] = ("grey", "rgb")
    alpha: bool = False
    premultiplied: bool = False  # whether colour is always stored multiplied by alpha
    metadata: tuple[str, ...] = ()  # fields of `Metadata`
    max_side: int = 2**31 - 1
    min_colour_width: int = 1  # before version 13, Pillow garbles PCX of 1 or 3 columns
    max_dpi: float = 5e7
    max_block: int = 2**31 - 1  # bytes of EXIF, XMP or comment
    needs: tuple[str, str] | None = None  # an optional library, and the extra that installs it
    derived: bool = False  # written only from a file of its own kind, and then always from scratch
    read_only: bool = False
    sidecar: bool = False  # often lies beside other images, so it is ignored without `needs`
    holds: str | None = None  # the format that this one is a compressed form of
    gzip: bool = False
    marked: bool = False  # whether it has a field for rwe's mark
    streams: bool = False  # whether it is read and written plane by plane
    container: bool = False  # whether it holds many arrays


_TAGGED = ("icc", "exif", "xmp", "dpi")
_NETPBM = Format(
    "pnm", "", b"", ("uint8", "uint16"), "any", "any", metadata=("comment",), marked=True
)
_ARRAY = Format("", "", b"", (), "any", "array", ("grey", "rgb", "other"), streams=True)
_JPEG2000 = Format("jpeg2000", "", b"", ("uint8", "uint16"), alpha=True)
# TGA has no signature, so it comes last: a kind of image that fits its colour map, then a depth.
_TGA_HEADER = rb".(\0[\x02\x03\n\x0b].....|\x01[\x01\t]....[\x0f\x10\x18 ]).{8}[\x01\x08\x10\x18 ]"

# The prefix after the preamble, or in old files the first element of group 2 or 8.
DICOM_SIGNATURE = (
    rb".{128}DICM|[\x02\x08]\0\0\0(UL\x04\0|\x04\0\0\0)....[\x02\x08]\0[^\0]"
    rb"|\x08\0[\x05\x08]\0(CS..|.\0\0\0)[A-Z]{3}"
)
# The word MAP, or in old files three sizes, a mode, and the usual order of axes.
_MRC = rb".{208}MAP[ \0][\x44\x11\0]|(..\0\0){3}[\0-\x0c]\0\0\0.{48}\x01\0\0\0\x02\0\0\0\x03\0\0\0"

# Canon's CR2, CR3 and CRW, Olympus, Panasonic, Fujifilm, Minolta, Sigma and Phase One. The other
# makers' files, and DNG, are TIFF until their directories are read.
_RAW = (
    rb"II\*\0....CR\x02|....ftypcrx |II\x1a\0\0\0HEAPCCDR|IIR[OS]|MMOR|IIU\0|FUJIFILM|\0MRM|FOVb"
    rb"|II\*\0....IIII.waR"
)

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

RAW = "camera raw"
FORMATS = {
    "PNG": Format(
        "png",
        ".png .apng",
        rb"\x89PNG\r\n\x1a\n",
        types=("uint8", "uint16"),
        tops="bits",
        pages="animation",
        alpha=True,
        metadata=(*_TAGGED, "gamma", "chromaticities", "comment"),
        max_side=1_000_000,
        marked=True,
    ),
    RAW: Format(
        "raw",
        ".dng .3fr .arw .cr2 .cr3 .crw .dcr .erf .fff .iiq .kdc .mef .mos .mrw .nef .nrw .orf .pef "
        ".raf .rw2 .rwl .sr2 .srf .srw .x3f",
        _RAW,
        needs=("rawpy", "raw"),
        read_only=True,
        sidecar=True,
    ),
    "TIFF": Format(
        "tiff",
        ".tif .tiff .btf",
        rb"(?!.{128}DICM)(II[*+]\0|MM\0[*+])",  # a DICOM preamble may hold a TIFF header
        types=(),
        tops="bits",
        pages="any",
        models=("grey", "rgb", "cmyk", "other"),
        alpha=True,
        metadata=(*_TAGGED, "chromaticities", "comment"),
        max_dpi=4e9,
        streams=True,
        marked=True,
    ),
    "JPEG": Format(
        "jpeg",
        ".jpg .jpeg .jpe .jfif .mpo",
        rb"\xff\xd8\xff",
        models=("grey", "rgb", "cmyk"),
        metadata=(*_TAGGED, "comment"),
        max_side=65500,
        max_dpi=65535,
        max_block=65000,
        marked=True,
    ),
    "WebP": Format(
        "webp",
        ".webp",
        rb"RIFF....WEBP",
        pages="frames",
        models=("rgb",),
        alpha=True,
        metadata=_TAGGED,
        max_side=16383,
        marked=True,
    ),
    "BMP": Format(
        "bmp",
        ".bmp",
        rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        tops="bits",
        models=("rgb",),
        alpha=True,
        metadata=("icc", "dpi"),
    ),
    "GIF": Format(
        "gif",
        ".gif",
        rb"GIF8[79]a",
        pages="frames",
        models=("rgb",),
        alpha=True,
        metadata=("icc", "comment"),
        marked=True,
        max_side=65535,
    ),
    "PBM": replace(_NETPBM, extensions=".pbm", signature=rb"P[14][\s#]", models=("grey",)),
    "PGM": replace(_NETPBM, extensions=".pgm", signature=rb"P[25][\s#]", models=("grey",)),
    "PPM": replace(_NETPBM, extensions=".ppm", signature=rb"P[36][\s#]", models=("rgb",)),
    "PAM": replace(_NETPBM, extensions=".pam", signature=rb"P7\r?\n", alpha=True),
    "PNM": replace(_NETPBM, extensions=".pnm"),
    "PFM": Format("pfm", ".pfm", rb"P[fF]\s", types=("float32",)),
    "NPY": replace(
        _ARRAY, module="arrays.npy", extensions=".npy", signature=rb"\x93NUMPY", alpha=True
    ),
    "HDF5": replace(
        _ARRAY,
        module="containers.hdf5",
        extensions=".h5 .hdf5 .hdf .he5 .nxs .nx .nx5",
        signature=re.escape(HDF5_SIGNATURE),
        needs=("h5py", "hdf5"),
        sidecar=True,
        container=True,
    ),
    "Zarr": replace(
        _ARRAY, module="containers.zarr", extensions=".zarr", needs=("zarr", "zarr"), container=True
    ),
    "YUV4MPEG2": Format("y4m", ".y4m", rb"YUV4MPEG2 ", ("uint8", "uint16"), "any", "any"),
    "FITS": Format(
        "fits",
        ".fits .fit .fts",
        rb"SIMPLE  =",
        types=(),
        tops="any",
        pages="any",
        needs=("astropy", "fits"),
        streams=True,
        marked=True,
    ),
    "DICOM": Format(
        "dicom",
        ".dcm .dicom .ima",
        DICOM_SIGNATURE,
        types=("uint8", "uint16"),
        needs=("pydicom", "dicom"),
        derived=True,
        marked=True,
    ),
    "NIfTI": Format(
        "arrays.nifti",
        ".nii",
        rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|....n\+2\0",
        types=(),
        tops="any",
        pages="array",
        models=("grey",),
        needs=("nibabel", "nifti"),
        marked=True,
    ),
    "MRC": Format(
        "arrays.mrc",
        ".mrc .mrcs .map .rec .st .ali",
        _MRC,
        types=("int8", "uint8", "int16", "uint16", "float16", "float32"),
        tops="any",
        pages="array",
        models=("grey",),
        needs=("mrcfile", "mrc"),
        streams=True,
        marked=True,
    ),
    "JPEG 2000": replace(_JPEG2000, extensions=".jp2", signature=rb"\0\0\0\x0cjP  \r\n"),
    "J2K": replace(_JPEG2000, extensions=".j2k .j2c", signature=rb"\xff\x4f\xff\x51"),
    "AVIF": Format("stills", ".avif", rb"....ftyp(....){0,8}avi[fs]", alpha=True, max_side=32768),
    "HEIC": Format(
        "heic",
        ".heic .heif .hif",
        rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)",
        needs=("pi_heif", "heic"),
        read_only=True,
        sidecar=True,
    ),
    "OpenEXR": Format(
        "exr",
        ".exr",
        rb"v/1\x01",
        types=("float16", "float32"),
        alpha=True,
        premultiplied=True,
        needs=("OpenEXR", "exr"),
        sidecar=True,
        marked=True,
    ),
    "QOI": Format("stills", ".qoi", rb"qoif", models=("rgb",), alpha=True),
    "SGI": Format("stills", ".sgi", rb"\x01\xda[\0\x01][\x01\x02]", alpha=True, max_side=65535),
    "PCX": Format(
        "stills",
        ".pcx",
        rb"\n[\0\x02\x03\x05]\x01[\x01\x02\x04\x08]",
        max_side=65535,
        min_colour_width=4,
    ),
    "TGA": Format("stills", ".tga", _TGA_HEADER, alpha=True, max_side=65535),
}


def _compressed(format: str, extensions: str, gzip: bool = True) -> Format:
    own = replace(FORMATS[format], extensions=extensions, signature=b"", streams=False)
    return replace(own, holds=format, gzip=gzip)


FORMATS |= {
    "tile-compressed FITS": _compressed("FITS", ".fits.fz .fit.fz .fts.fz .fz", gzip=False),
    "gzipped FITS": _compressed("FITS", ".fits.gz .fit.gz .fts.gz"),
    "gzipped NIfTI": _compressed("NIfTI", ".nii.gz"),
    "gzipped MRC": _compressed("MRC", ".mrc.gz .map.gz"),
}

EXTENSIONS = {ext: name for name, format in FORMATS.items() for ext in format.extensions.split()}
