"""TIFF. tifffile decodes the values; the tags are copied as they are, known or not."""

from rwe_cli.files.formats.tiff.amendments import mark_fields
from rwe_cli.files.formats.tiff.reader import scan
from rwe_cli.files.formats.tiff.writer import write

__all__ = ["mark_fields", "scan", "write"]
