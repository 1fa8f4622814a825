"""The FITS checksum convention, computed by astropy.

Astropy would reprint the header, moving and correcting cards. So it works on a stand-in with the
same sum, and only the two values change in the file's own header.
"""

from collections.abc import Iterable

import numpy as np
from astropy.io import fits

from rwe_cli.files.formats.fits.cards import CARD

_ZEROS = "0" * 16


def updated(header: bytes, data: Iterable[bytes]) -> bytes:
    """Return the header with its DATASUM and CHECKSUM cards, if any, recomputed for this data."""
    if _find(header, b"DATASUM ") is None and _find(header, b"CHECKSUM") is None:
        return header
    data_sum = _sum(np.array([_sum(part) for part in data], ">u4").tobytes())
    header = _with_value(header, b"DATASUM ", str(data_sum))
    header_sum = _sum(_with_value(header, b"CHECKSUM", _ZEROS))
    stand_in = fits.PrimaryHDU(np.zeros(12, np.uint8))
    stand_in.header["CHECKSUM"] = _ZEROS, "-"
    cancelling = _sum(stand_in.header.tostring().encode()) ^ 0xFFFFFFFF  # in ones' complement
    stand_in.data[:] = np.array([header_sum, data_sum, cancelling], ">u4").view(np.uint8)
    stand_in.add_checksum("-", override_datasum=True)
    return _with_value(header, b"CHECKSUM", stand_in.header["CHECKSUM"])


def _sum(data: bytes) -> int:
    return int(fits.PrimaryHDU(np.frombuffer(data, np.uint8)).add_datasum())


def _find(header: bytes, keyword: bytes) -> int | None:
    cards = range(0, len(header), CARD)
    return next((at for at in cards if header.startswith(keyword + b"=", at)), None)


def _with_value(header: bytes, keyword: bytes, value: str) -> bytes:
    at = _find(header, keyword)
    if at is None:
        return header
    _, slash, comment = header[at : at + CARD].partition(b"/")
    card = (keyword + f"= '{value:8}'".encode()).ljust(31) + slash + comment
    return header[:at] + card.ljust(CARD)[:CARD] + header[at + CARD :]
