"""TIFF. tifffile decodes the samples; the tags are copied as they are, known or not."""

from rwe_cli.files.tiff.reader import decode
from rwe_cli.files.tiff.writer import encode

__all__ = ["decode", "encode"]
