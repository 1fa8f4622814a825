"""Image files: bytes to a `Picture` and back, with everything but the values kept.

Each format's module, and the library behind it, is imported when a file first needs it.
"""

from rwe_cli.files.conversion.losses import check_conversion
from rwe_cli.files.conversion.rendering import displayed
from rwe_cli.files.disk.atomic import check_writable, discard_partial_files, write_bytes
from rwe_cli.files.errors import FileError
from rwe_cli.files.formats import EXTENSIONS, extension_of, format_for, is_dicom, is_lossy
from rwe_cli.files.marks import written_by_rwe
from rwe_cli.files.picture import Metadata, Picture, Plane, from_samples, shifted_mosaic
from rwe_cli.files.reading import loaded, opened, read
from rwe_cli.files.writing import encode, write, write_stream, write_zarr

__all__ = [
    "EXTENSIONS",
    "FileError",
    "Metadata",
    "Picture",
    "Plane",
    "check_conversion",
    "check_writable",
    "discard_partial_files",
    "displayed",
    "encode",
    "extension_of",
    "format_for",
    "from_samples",
    "is_dicom",
    "is_lossy",
    "loaded",
    "opened",
    "read",
    "shifted_mosaic",
    "write",
    "write_bytes",
    "write_stream",
    "write_zarr",
    "written_by_rwe",
]
