"""Edit single cards of a header. Astropy prints each new card, and the others keep their bytes."""

import re
import textwrap
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from astropy.io import fits

from rwe_cli.files.picture import Plane
from rwe_cli.files.provenance import is_mark

BLOCK, CARD = 2880, 80
_EXTREMES = {"DATAMIN": np.min, "GOODMIN": np.min, "DATAMAX": np.max, "GOODMAX": np.max}
_STATISTICS = "DATAMEAN DATAAVG DATAMED DATAMEDN DATARMS DATASTD DATASIG GOODMEAN DATAMD5"
_WCS = re.compile(
    r"(WCSAXES|(CTYPE|CUNIT|CRPIX|CRVAL|CDELT|CROTA)\d|(CD|PC|PV|PS)\d_\d+|L(ON|AT)POLE|RADESYS"
    r"|EQUINOX)[A-Z]?|RADECSYS|EPOCH|[AB]P?_(ORDER|\d_\d)"
)


def edited(header: bytes, values: dict[str, float | None], history: str | None = None) -> bytes:
    """Return the header with `values` updated, cards of None removed, and `history` added."""
    cards = []
    marked = b""  # how each card of an earlier mark starts, while its cards go on
    for at in range(0, len(header), CARD):
        card = header[at : at + CARD]
        keyword = card[:8].decode("latin-1").rstrip()
        if keyword == "END":
            break
        if history and keyword == "HISTORY" and is_mark(card[8:]):
            marked = b" ".join(card.split()[:3])
        elif not card.startswith(marked):
            marked = b""
        if keyword not in values:
            if not marked:
                cards.append(card)
        elif values[keyword] is not None:
            comment = "".join(filter(str.isprintable, card.decode("ascii", "ignore")))
            comment = comment.partition("/")[2].strip()[:40]
            cards.append(fits.Card(keyword, values[keyword], comment).image.encode())
    end = len(cards)
    while end and cards[end - 1].isspace():  # blank cards before END are room for new ones
        end -= 1
    added = _history_cards(history) if history else []
    cards[end : end + len(added)] = added
    text = b"".join([*cards, b"END"])
    return header if text == header[: len(text)] else text + b" " * (-len(text) % BLOCK)


def statistics(planes: Sequence[Plane], header: fits.Header) -> dict[str, float | None]:
    """Return new values for the statistics cards.

    Extremes are recomputed, and the rest are None.
    """
    values: dict[str, float | None] = dict.fromkeys(_STATISTICS.split())
    for keyword, extreme in _EXTREMES.items():
        if keyword in header:
            ends = [extreme(known) for plane in planes if (known := plane.measured()).size]
            values[keyword] = float(extreme(ends)) if ends else None
    return values


def coordinates(header: fits.Header) -> bytes:
    """Return the cards of the world coordinate system, with those of SIP distortion."""
    found = []
    for card in header.cards:
        if _WCS.fullmatch(card.keyword):
            with suppress(ValueError, fits.VerifyError):
                found.append(card.image.encode("ascii"))
    return b"".join(found)


def _history_cards(history: str) -> list[bytes]:
    """Return HISTORY cards.

    Each starts with rwe's name and version, so that a later run finds it.
    """
    name, version, action = history.split(" ", 2)
    start = f"HISTORY {name} {version} "
    lines = textwrap.wrap(
        action, CARD, initial_indent=start, subsequent_indent=start, break_on_hyphens=False
    )
    return [line.ljust(CARD).encode() for line in lines]
