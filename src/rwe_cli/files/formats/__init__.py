"""Finding a file's format, by its name or by its first bytes."""

import json
import os
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import BinaryIO

from rwe_cli.files.errors import FileError
from rwe_cli.files.formats.table import DICOM_SIGNATURE, HDF5_SIGNATURE
from rwe_cli.files.formats.table import EXTENSIONS as EXTENSIONS
from rwe_cli.files.formats.table import FORMATS as FORMATS
from rwe_cli.files.formats.table import RAW as RAW
from rwe_cli.files.formats.table import Format as Format

SIGNATURE_BYTES = 348  # what `identify` needs
_USER_BLOCK_SIZES = 16  # that are tried before HDF5's signature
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
                return bool(re.match(DICOM_SIGNATURE, stream.read(SIGNATURE_BYTES), re.DOTALL))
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
        if stream.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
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
