"""The table of formats: how each is recognised, what it can hold, and its module here."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import BinaryIO, Literal

from rwe_cli.files.errors import FileError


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
_DICOM = (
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

_HDF5 = b"\x89HDF\r\n\x1a\n"
_USER_BLOCK_SIZES = 16  # that are tried

RAW = "camera raw"
SIGNATURE_BYTES = 348  # what `identify` needs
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
        signature=re.escape(_HDF5),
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
        _DICOM,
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

_FOREIGN = {
    rb"(?s).{344}ni1\0|....ni2\0": "the file is half of a NIfTI pair; convert the pair to one .nii",
    rb"CDF[\x01\x02\x05]": "the file is netCDF-3; convert it with `nccopy -k nc4`",
    rb"\x0e\x03\x13\x01": "the file is HDF4; convert it with `h4toh5`",
    rb"MATLAB 5": "the file is of MATLAB before 7.3; save it with -v7.3",
    rb"(?s)....ftyp(iso|mp4|M4V|qt  |avc1)|\x1aE\xdf\xa3|RIFF....AVI ": (
        "the file is a video; run `ffmpeg -i FILE -f yuv4mpegpipe - | rwe denoise - out.y4m`"
    ),
    rb"version https://git-lfs": "the file is a Git LFS pointer; run `git lfs pull`",
    rb"(\xef\xbb\xbf)?P[1-3]|\xff\xfeP\0[1-3]|\xfe\xff\0P\0[1-3]": (
        "a plain PNM file must be ASCII text and start with P1, P2 or P3 and a space; "
        "save it as ASCII without a byte-order mark"
    ),
}


def format_for(name: str) -> str:
    """Return the output format for a file name, or for a bare extension such as "png"."""
    ending = extension_of(f"_.{name}")[1:] or name.rpartition(".")[2]
    format = EXTENSIONS.get(f".{ending.lower()}")
    if format is None:
        written = (it for it in FORMATS.values() if not (it.holds or it.read_only))
        known = ", ".join(entry.extensions.split()[0] for entry in written)
        missing = not ending or "/" in ending
        cause = "the name has no extension" if missing else f"unknown image format {ending!r}"
        raise FileError(f"{cause}; use one of {known}")
    check_written(format)
    return installed(format)


def check_written(format: str) -> None:
    if FORMATS[format].read_only:
        raise FileError(f"{format} is read but not written; write TIFF, PNG or JPEG")


def extension_of(name: str) -> str:
    """Return a name's extension as it is spelt, such as ".PNG" or ".nii.gz".

    Empty if it has none.
    """
    path = PurePath(name)
    double = PurePath(path.stem).suffix + path.suffix
    return double if double.lower() in EXTENSIONS else path.suffix


def named_format(name: str) -> str | None:
    """Return the format that a name's extension stands for, if any."""
    return EXTENSIONS.get(extension_of(name).lower())


def is_dicom(path: Path) -> bool:
    """Return whether a file is DICOM by its content, since scanners give theirs no extension."""
    with suppress(OSError):
        if path.is_file() and path.name.upper() != "DICOMDIR":  # an index, with no image
            with path.open("rb") as stream:
                return bool(re.match(_DICOM, stream.read(SIGNATURE_BYTES), re.DOTALL))
    return False


def is_zarr(path: Path) -> bool:
    """Return whether a folder is a Zarr group or array."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def is_zarr_group(path: Path) -> bool:
    """Return whether a folder is a Zarr group, to which an array may be added."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return bool(json.loads((path / "zarr.json").read_bytes())["node_type"] == "group")
    return os.path.isfile(path / ".zgroup")


def is_hdf5(stream: BinaryIO) -> bool:
    """Return whether HDF5 starts at once, or after a user block of 512 bytes, 1024 and so on."""
    for place in 0, *(512 << power for power in range(_USER_BLOCK_SIZES)):
        stream.seek(place)
        if stream.read(len(_HDF5)) == _HDF5:
            return True
    return False


def signature_format(start: bytes) -> str | None:
    """Return the format whose signature a file starts with, if any."""
    known = ((name, it.signature) for name, it in FORMATS.items() if it.signature)
    return next((name for name, signature in known if re.match(signature, start, re.DOTALL)), None)


def identify(start: bytes) -> str:
    """Return the format of a file that starts with these bytes."""
    if not start:
        raise FileError("the file is empty; check the step that made it")
    if name := signature_format(start):
        return installed(name)
    for signature, message in _FOREIGN.items():
        if re.match(signature, start):
            raise FileError(message)
    raise FileError(
        "not an image in a known format; give PNG, TIFF, JPEG, WebP, BMP, GIF, PNM, PFM, "
        "NumPy, FITS, DICOM, NIfTI, MRC, HDF5, Zarr, JPEG 2000, AVIF, HEIC, camera raw, OpenEXR, "
        "TGA or YUV4MPEG2"
    )


def identify_gzipped(start: bytes) -> str:
    """Return the format of a gzip file whose content starts with these bytes."""
    for name, format in FORMATS.items():
        if format.gzip and re.match(FORMATS[contents(name)].signature, start, re.DOTALL):
            return installed(name)
    raise FileError("the file is compressed with gzip; unpack it with gunzip first")


def contents(format: str) -> str:
    """Return the format without its compression."""
    return FORMATS[format].holds or format


def is_lossy(format: str, quality: int | None) -> bool:
    """Return whether writing alters values. WebP and AVIF do so only when given a quality."""
    return format == "JPEG" or (format in ("WebP", "AVIF") and quality is not None)


def missing_library(format: str) -> str | None:
    """Return a sentence that says what to install, if the format's library is absent."""
    if (needs := FORMATS[format].needs) is None or find_spec(needs[0]):
        return None
    library, extra = needs
    remedy = f"install the `{extra}` extra, or `pip install {library}`"
    return f"{contents(format)} needs {library}; {remedy}"


def installed(format: str) -> str:
    if problem := missing_library(format):
        raise FileError(problem)
    return format
