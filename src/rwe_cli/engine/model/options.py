"""What a caller may ask of the engine. Imports nothing heavy, so flags are checked at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from typing import Any, TypeVar

from rwe_cli.engine.model.profile import ChannelNoise

Settings = TypeVar("Settings", bound=Any)

PRESETS = ("fast", "default", "best", "paper")
INITS = ("auto", "amf", "acwmf", "amf+acwmf")
WEIGHTS = ("pareto", "detect", "wesnr", "rcsr")
COLORS = ("joint", "separate")
NOISE_MODELS = ("auto", "gaussian", "poisson", "correlated", "speckle")
ONLY = ("impulses", "noise")
DEFECTS = ("auto", "all")
PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")  # the top left 2x2 pixels, row by row
MOSAICS = ("auto", "none", *PATTERNS)
DTYPES = ("float32",)
PLANES = ("auto", "joint", "separate")
STRIPES = ("rows", "columns", "both")

_CHOICES = {
    "preset": PRESETS,
    "init": INITS,
    "weights": WEIGHTS,
    "color": COLORS,
    "noise_model": NOISE_MODELS,
    "only": ONLY,
    "defects": DEFECTS,
    "mosaic": MOSAICS,
    "dtype": DTYPES,
    "planes": PLANES,
    "stripes": STRIPES,
}
COUNTS = {
    "patch_size": (2, 16),
    "group_size": (2, 128),
    "stride": (1, 16),
    "search_radius": (1, 50),
    "outer": (1, 1000),
    "inner": (1, 1000),
    "threads": (1, 4096),
}

_LEARNED = "needs a trained net, which the paper preset does not use"
_APART = "needs the colours together; the paper preset and color separate take them apart"
_NOT_POISSON = "belongs to the poisson model, not to the {noise_model} one"
_NOISE_STAYS = "has no use when only impulses are repaired"
_IMPULSES_STAY = "has no use when only noise is removed"
# What is refused (its first word is the option to blame), what it is refused beside, and why.
_CONFLICTS = (
    ("stride too long", (), "would leave gaps; give {patch_size} or less"),
    ("color joint", ("paper",), "cannot be joint: the paper preset takes channels one by one"),
    ("planes joint", ("paper",), "cannot be joint: the paper preset takes planes one by one"),
    ("weights", ("other preset",), "chooses a rule of the paper's ablation; use preset paper"),
    ("color_strength", ("paper",), _APART),
    ("color_strength", ("color separate",), _APART),
    ("noise_model correlated", ("paper",), f"correlated {_LEARNED}"),
    ("blend", ("paper",), _LEARNED),
    ("psf_fwhm", ("paper",), _LEARNED),
    ("defects all", ("paper",), f"all {_LEARNED}"),
    ("sigma", ("varying model",), "cannot be given for the {noise_model} model, where it varies"),
    ("sigma", ("gain",), "cannot be given with a gain, which sets the noise too"),
    ("sigma", ("read_noise",), "cannot be given with a read noise, which sets the noise too"),
    ("gain", ("other model",), _NOT_POISSON),
    ("read_noise", ("other model",), _NOT_POISSON),
    ("sigma", ("only impulses",), _NOISE_STAYS),
    ("strength", ("only impulses",), _NOISE_STAYS),
    ("color_strength", ("only impulses",), _NOISE_STAYS),
    ("stripes", ("only impulses",), _NOISE_STAYS),
    ("blend", ("only impulses",), _NOISE_STAYS),
    ("sigma 0", ("only noise",), "0 repairs only impulses, not only noise"),
    ("spin", ("only noise",), _IMPULSES_STAY),
    ("rvin", ("only noise",), _IMPULSES_STAY),
    ("psf_fwhm", ("only noise",), _IMPULSES_STAY),
    ("defects all", ("only noise",), f"all {_IMPULSES_STAY}"),
)


class OptionError(ValueError):
    """A value that cannot be used. `option` is its keyword, such as `patch_size`."""

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option, self.problem = option, problem

    def __str__(self) -> str:
        return f"{self.option} {self.problem}"


def _require(name: str, value: Any, holds: Callable[[Any], bool], problem: str) -> None:
    """Raise OptionError if a value is given and the test fails. `problem` may format the value."""
    if value is not None and not holds(value):
        raise OptionError(name, problem.format(value))


def _is_count(low: int, high: int, value: Any) -> bool:
    return isinstance(value, Integral) and low <= int(value) <= high


def _check_not_negative(name: str, value: float | None) -> None:
    problem = "must be zero or more and finite, not {:g}"
    _require(name, value, lambda it: 0 <= it < math.inf, problem)


def _check_positive(name: str, value: float | None) -> None:
    _require(name, value, lambda it: 0 < it < math.inf, "must be above zero and finite, not {:g}")


def check_noise(sigma: float | None, spin: float | None, rvin: float | None) -> None:
    """Raise OptionError unless sigma is a standard deviation and the two rates are fractions."""
    _check_not_negative("sigma", sigma)
    for name, rate in ("spin", spin), ("rvin", rvin):
        hint = f"; for {rate:g}% give {rate / 100:g}" if rate and 1 < rate <= 100 else ""
        _require(name, rate, lambda it: 0 <= it <= 1, "is a fraction from 0 to 1, not {:g}" + hint)


def check_range(limits: tuple[float, float] | None) -> None:
    """Raise OptionError unless `limits` is None or a finite, rising pair."""
    problem = "needs a finite low value and a higher one, not {}"
    _require(
        "range", limits, lambda it: len(it) == 2 and -math.inf < it[0] < it[1] < math.inf, problem
    )


def overridden(settings: Settings, **values: Any) -> Settings:
    """Return a dataclass with those of the values that are given, which are not None."""
    return replace(settings, **{name: it for name, it in values.items() if it is not None})


def _plain(value: Any) -> Any:
    """Turn NumPy's scalars into Python's, whose precision and overflow the engine expects."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_plain, value)) if isinstance(value, tuple | list) else value


@dataclass(frozen=True, kw_only=True)
class Options:
    """One field per flag of `rwe denoise`. None leaves a value to the estimate or the preset.

    A `sigma` of 0 sets `only` to "impulses", so the engine need only look at `only`.
    """

    sigma: float | None = None
    spin: float | None = None
    rvin: float | None = None
    range: tuple[float, float] | None = None
    noise_model: str = "auto"
    # What a profile says of one plane's channels, with the other options applied to it.
    profile: tuple[ChannelNoise, ...] = field(default=(), repr=False)
    only: str | None = None
    defects: str = "auto"
    stripes: str | None = None
    reconstructed: bool = False  # no flag: the header says MR, CT or the like
    strength: float = 1.0  # scales the noise that was found
    color_strength: float | None = None  # the same for colour noise
    blend: bool | None = None  # whether a net may set output values
    gain: float | None = None  # file values per electron
    read_noise: float | None = None  # a standard deviation, in file values
    psf_fwhm: float | None = None  # pixels
    saturation: float | None = None  # a file value
    mosaic: str = "auto"
    nodata: tuple[float, ...] = ()  # file values
    dtype: str | None = None  # of the result; None keeps the input's
    preset: str = "default"
    init: str = "auto"
    weights: str | None = None
    color: str | None = None
    planes: str = field(default="auto", repr=False)  # it means nothing to a single image
    patch_size: int | None = None
    group_size: int | None = None
    stride: int | None = None
    search_radius: int | None = None
    outer: int | None = None
    inner: int | None = None
    beta: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            object.__setattr__(self, name, _plain(value))
        self._check_values()
        if self.sigma == 0 and self.only is None:
            object.__setattr__(self, "only", "impulses")
        facts = self._facts()
        for blamed, others, problem in _CONFLICTS:
            if all(facts[name] for name in (blamed, *others)):
                raise OptionError(blamed.split()[0], problem.format(**vars(self)))

    @property
    def states_detector(self) -> bool:
        """Whether a gain or a read noise is given."""
        return (self.gain, self.read_noise) != (None, None)

    @property
    def allows_white(self) -> bool:
        """Whether the noise may be the paper's: white, and equally strong everywhere."""
        return self.noise_model in ("auto", "gaussian")

    @property
    def top_strength(self) -> float:
        """The strength for brightness or that for colour, whichever is higher."""
        return max(self.strength, self.color_strength or 0)

    def _check_values(self) -> None:
        check_noise(self.sigma, self.spin, self.rvin)
        check_range(self.range)
        for name, choices in _CHOICES.items():
            problem = f"must be one of {', '.join(choices)}, not {{!r}}"
            _require(name, getattr(self, name), choices.__contains__, problem)
        for name, (low, high) in COUNTS.items():
            problem = f"must be a whole number from {low} to {high}, not {{}}"
            _require(name, getattr(self, name), partial(_is_count, low, high), problem)
        for name in "beta", "gain", "psf_fwhm":
            _check_positive(name, getattr(self, name))
        (_check_not_negative if self.color_strength else _check_positive)("strength", self.strength)
        _check_not_negative("read_noise", self.read_noise)
        _check_not_negative("color_strength", self.color_strength)
        _require("saturation", self.saturation, math.isfinite, "must be finite, not {:g}")
        if not all(isinstance(value, Real) for value in self.nodata):
            raise OptionError("nodata", f"must be numbers, not {self.nodata!r}")

    def _facts(self) -> dict[str, bool]:
        """Return whether each thing that `_CONFLICTS` names is asked for."""
        return {
            "paper": self.preset == "paper",
            "other preset": self.preset != "paper",
            "weights": self.weights is not None,
            "stride too long": (self.stride or 0) > (self.patch_size or math.inf),
            "color joint": self.color == "joint",
            "color separate": self.color == "separate",
            "planes joint": self.planes == "joint",
            "blend": bool(self.blend),
            "only impulses": self.only == "impulses",
            "only noise": self.only == "noise",
            "sigma": bool(self.sigma),
            "sigma 0": self.sigma == 0,
            "spin": bool(self.spin),
            "rvin": bool(self.rvin),
            "gain": self.gain is not None,
            "read_noise": self.read_noise is not None,
            "noise_model correlated": self.noise_model == "correlated",
            "varying model": self.noise_model in ("poisson", "speckle"),
            "other model": self.noise_model not in ("auto", "poisson"),
            "strength": self.strength != 1,
            "color_strength": self.color_strength is not None,
            "stripes": self.stripes is not None,
            "psf_fwhm": self.psf_fwhm is not None,
            "defects all": self.defects == "all",
        }
