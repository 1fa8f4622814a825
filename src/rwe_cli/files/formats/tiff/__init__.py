"""TIFF. tifffile decodes the samples; the tags are copied as they are, known or not."""

from rwe_cli.files.formats.tiff.amendments import mark_fields
from rwe_cli.files.formats.tiff.reader import decode
from rwe_cli.files.formats.tiff.writer import encode

__all__ = ["decode", "encode", "mark_fields"]
