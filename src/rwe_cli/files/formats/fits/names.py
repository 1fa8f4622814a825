"""Tell an image from its weights, errors and masks by the name of its extension."""

import re
from collections.abc import Sequence

_COMPANIONS = re.compile(
    r"(?<![A-Z])(I?VAR(IANCES?)?|INVVAR|ERR(OR)?S?|UNC(ERT(AINTY)?)?|SIGMA|STD(DEV)?|STAT|RMS|NOISE"
    r"|[A-Z]*MASK|MSK|[A-Z]*DQ|BPM|BADPIX(ELS?)?|FLAGS?|QUAL(ITY)?|WHT|WGT|WT|WEIGHTS?|CTX|CON"
    r"|COV(ERAGE)?|EXP(MAP|OSURE|TIME)?|APERTURE|SEG(MAP)?|PSF)(?![A-Z])"
)
_IMAGES = re.compile(
    r"((PRIMARY|(COMPRESSED_)?IMAGE|IMG?|SCIENCE|DATA|FLUX|SIGNAL|INTENSITY|COUNTS"
    r"|RED|GREEN|BLUE|[UBVGRIZYJHK])\d*)?"  # or no name at all
    r"|(SCI|CCD|CHIP|DET(ECTOR)?|AMP|SEGMENT|QUAD(RANT)?|EXT)([^A-Z].*)?|[A-Z]{1,2}\d+"
)


def is_companion(name: str) -> bool:
    """Return whether the name is that of an array that describes an image."""
    return bool(_COMPANIONS.search(name))


def image_names(names: Sequence[str]) -> set[str]:
    """Choose among the names of arrays that are no companions.

    SCI stands alone. Otherwise the usual names of images and detectors count; failing those, the
    first name, and those that differ from it only in their numbers.
    """
    if "SCI" in names:
        return {"SCI"}
    usual = {name for name in names if _IMAGES.fullmatch(name)}
    return usual or {name for name in names if _stem(name) == _stem(names[0])}


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)
