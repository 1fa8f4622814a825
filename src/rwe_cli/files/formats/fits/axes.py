"""The names of a cube's axes, from the CTYPEn cards of its world coordinate system."""

from contextlib import suppress
from typing import Any

from astropy.io import fits

from rwe_cli.engine.model.axes import CHANNEL, TIME, UNNAMED, WAVELENGTH, Axes, Axis

_TYPES = {
    WAVELENGTH: "FREQ ENER WAVN VRAD WAVE VOPT ZOPT AWAV VELO BETA FELO",
    TIME: "TIME UTC TAI TT TDB TCB TCG UT1 GPS",
    CHANNEL: "STOKES COMPLEX RGB",
}
_NAMES = {code: name for name, codes in _TYPES.items() for code in codes.split()}


def axes_of(header: Any, stack: tuple[int, ...]) -> Axes:
    """Return the axes of `stack`, whose last is the file's third."""
    numbers = range(len(stack) + 2, 2, -1)
    return tuple(Axis(_name(header, n), length) for n, length in zip(numbers, stack, strict=True))


def _name(header: Any, number: int) -> str:
    """Return the axis name for a CTYPE. A hyphen separates type and algorithm, as in VOPT-F2W."""
    with suppress(fits.VerifyError):
        code = str(header.get(f"CTYPE{number}", "")).partition("-")[0]
        return _NAMES.get(code.strip().upper(), UNNAMED)
    return UNNAMED
