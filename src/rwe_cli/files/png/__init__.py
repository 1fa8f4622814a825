"""PNG and APNG. The chunks are handled here, and libpng only filters and compresses."""

from rwe_cli.files.png.reader import decode
from rwe_cli.files.png.writer import encode

__all__ = ["decode", "encode"]
