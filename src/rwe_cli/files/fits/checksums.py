"""The FITS checksum convention: 32-bit ones' complement sums of the data and of the whole unit."""

import numpy as np

_CARD = 80
_PUNCTUATION = frozenset(b":;<=>?@[\\]^_`")


def updated(header: bytes, data: bytes) -> bytes:
    """The header with its DATASUM and CHECKSUM cards, if it has them, made true of `data`."""
    if _find(header, b"DATASUM ") is None and _find(header, b"CHECKSUM") is None:
        return header
    data_sum = _sum(data)
    header = _with_value(header, b"DATASUM ", b"%d" % data_sum)
    zeroed = _with_value(header, b"CHECKSUM", b"0" * 16)
    return _with_value(header, b"CHECKSUM", _as_text(_sum(zeroed, data_sum) ^ 0xFFFFFFFF))


def _find(header: bytes, keyword: bytes) -> int | None:
    cards = range(0, len(header), _CARD)
    return next((at for at in cards if header.startswith(keyword + b"=", at)), None)


def _with_value(header: bytes, keyword: bytes, value: bytes) -> bytes:
    at = _find(header, keyword)
    if at is None:
        return header
    _, slash, comment = header[at : at + _CARD].partition(b"/")
    card = (keyword + b"= '" + value.ljust(8) + b"'").ljust(31) + slash + comment
    return header[:at] + card.ljust(_CARD)[:_CARD] + header[at + _CARD :]


def _sum(data: bytes, start: int = 0) -> int:
    total = start + int(np.frombuffer(data, ">u4").sum(dtype=np.uint64))
    while total >> 32:
        total = (total & 0xFFFFFFFF) + (total >> 32)
    return total


def _as_text(value: int) -> bytes:
    """Sixteen letters and digits that add `value` to the sum when they replace sixteen zeros."""
    columns = []
    for byte in value.to_bytes(4):
        quarter, rest = divmod(byte, 4)
        column = [ord("0") + quarter + extra for extra in (rest, 0, 0, 0)]
        for at in (0, 2):
            while not _PUNCTUATION.isdisjoint(column[at : at + 2]):
                column[at] += 1
                column[at + 1] -= 1
        columns.append(column)
    text = bytes(character for row in zip(*columns, strict=True) for character in row)
    return text[-1:] + text[:-1]  # the value starts one byte ahead of a word boundary
