"""The line that tells the user what was found in an image and what was done to it."""

from collections.abc import Sequence

from rwe_cli.batch.task import Fields
from rwe_cli.engine.model.results import Noise, Repairs

_KINDS = {
    "gaussian": "white noise",
    "poisson": "photon noise",
    "correlated": "camera noise",
    "speckle": "speckle",
}
_IMPULSES = {"spin": "salt and pepper", "rvin": "random impulses"}
_MIN_RATE = 0.0005  # a rarer kind of impulse is not named


def summary(
    fields: Fields, only: str | None, whole_numbers: bool, repairs: Repairs, pixels: int
) -> str:
    """Return the line for an image of so many `pixels`. `whole_numbers` count in levels."""
    if fields["changed"]:
        parts = _changes(fields, only, whole_numbers, repairs, pixels)
    else:
        nothing = "no impulse or defect found" if only == "impulses" else "nothing to remove"
        parts = [f"unchanged: {fields['reason'] or nothing}"]
    if suspects := repairs.suspects - repairs.glints:
        left = _counted(suspects, "suspect pixel", "suspect pixels")
        parts.append(f"{left} left (give --defects all to repair)")
    return "; ".join(parts)


def grain_left(sigma: float, whole_numbers: bool) -> list[str]:
    """Return the words for noise that was measured and not removed, unless rounding hides it."""
    words = f"grain of about {_level(sigma, whole_numbers)} left"
    return [f"{words} (give --noise-model correlated to remove)"] * (sigma > whole_numbers / 2)


def doubts(noises: Sequence[Noise]) -> list[str]:
    """Return the words for the planes of a changed file that are in doubt, or were kept for it."""
    kept = sum(noise.doubtful and bool(noise.reason) for noise in noises)
    parts = []
    if kept:
        planes = f"{kept} of {len(noises)} planes"
        parts.append(f"{planes} left as signal (give --noise-model correlated to denoise them)")
    if sum(noise.doubtful for noise in noises) > kept:
        parts.append("in doubt (give --only impulses to keep all detail)")
    return parts


def _changes(
    fields: Fields, only: str | None, whole_numbers: bool, repairs: Repairs, pixels: int
) -> list[str]:
    parts = []
    if fields["sigma"] and only != "impulses":
        parts.append(f"{_KINDS[fields['model']]}, about {_level(fields['sigma'], whole_numbers)}")
    if repairs.impulses < min(repairs.defects, _MIN_RATE * pixels):  # those that the search missed
        repairs = Repairs(defects=repairs.defects + repairs.impulses)
    if repairs.impulses:
        kinds = " and ".join(name for key, name in _IMPULSES.items() if fields[key] >= _MIN_RATE)
        share = _share(repairs.impulses / pixels)
        parts.append(f"{kinds or 'impulses'} repaired in {share} of the pixels")
    if repairs.defects:
        names = "hot pixel or other defect", "hot pixels or other defects"
        parts.append(f"{_counted(repairs.defects, *names)} repaired")
    parts = parts or [f"{_share(fields['changed'])} of the values changed"]
    if fields["mosaic"]:
        parts.append(f"{fields['mosaic']} mosaic")
    if fields["nodata"]:
        parts.append(" and ".join(f"{x:.10g}" for x in fields["nodata"]) + " kept as no-data")
    return parts


def _counted(count: int, one: str, several: str) -> str:
    return f"{count} {one if count == 1 else several}"


def _level(sigma: float, whole_numbers: bool) -> str:
    rounded = f"{float(f'{sigma:.2g}'):.10g}"
    return rounded + (" level" if rounded == "1" else " levels") * whole_numbers


def _share(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):.6f}".rstrip("0").rstrip(".") + "%"
