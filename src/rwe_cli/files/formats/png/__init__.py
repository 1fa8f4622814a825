"""PNG and APNG. The chunks are handled here, and libpng only filters and compresses.

Pillow would cut 16-bit colour to 8 bits and drop the chunks that it does not know.
"""

from rwe_cli.files.formats.png.metadata import mark_fields
from rwe_cli.files.formats.png.reader import decode
from rwe_cli.files.formats.png.writer import encode

__all__ = ["decode", "encode", "mark_fields"]
