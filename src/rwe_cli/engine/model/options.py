"""What a caller may ask of the engine. Imports nothing heavy, so flags are checked at once."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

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

_Rule = tuple[bool, str, str]  # whether options contradict each other, the one to blame, and why


class OptionError(ValueError):
    """A value that cannot be used. `option` is its keyword, such as `patch_size`."""

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option, self.problem = option, problem

    def __str__(self) -> str:
        return f"{self.option} {self.problem}"


def check_noise(sigma: float | None, spin: float | None, rvin: float | None) -> None:
    """Raise OptionError unless sigma is a standard deviation and the two rates are fractions."""
    if sigma is not None and not 0 <= sigma < math.inf:
        raise OptionError("sigma", f"must be zero or more and finite, not {sigma:g}")
    for name, rate in ("spin", spin), ("rvin", rvin):
        if rate is not None and not 0 <= rate <= 1:
            hint = f"; for {rate:g}% give {rate / 100:g}" if 1 < rate <= 100 else ""
            raise OptionError(name, f"is a fraction from 0 to 1, not {rate:g}{hint}")


def check_range(limits: tuple[float, float] | None) -> None:
    """Raise OptionError unless `limits` is None or a finite, rising pair."""
    if limits is not None and not (
        len(limits) == 2 and -math.inf < limits[0] < limits[1] < math.inf
    ):
        raise OptionError("range", f"needs a finite low value and a higher one, not {limits}")


def _plain(value: Any) -> Any:
    """Turn NumPy's scalars into Python's, whose precision and overflow the engine expects."""
    if isinstance(value, tuple | list):
        return tuple(map(_plain, value))
    return _plain(value.tolist()) if getattr(value, "ndim", None) == 1 else _scalar(value)


def _scalar(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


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
    only: str | None = None
    defects: str = "auto"
    stripes: str | None = None
    reconstructed: bool = False  # no flag: the header says MR, CT or the like
    strength: float = 1.0  # scales the noise that was found
    color_strength: float | None = None  # the same for colour noise
    blend: bool | None = field(default=None, repr=False)  # whether a net may set output values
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
        for contradicts, option, problem in (*self._method_rules(), *self._noise_rules()):
            if contradicts:
                raise OptionError(option, problem)

    def _check_values(self) -> None:
        check_noise(self.sigma, self.spin, self.rvin)
        check_range(self.range)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise OptionError(name, f"must be one of {', '.join(choices)}, not {value!r}")
        for name, (low, high) in COUNTS.items():
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, Integral) and low <= int(value) <= high
            ):
                raise OptionError(name, f"must be a whole number from {low} to {high}, not {value}")
        may_be_zero = ["read_noise", "color_strength"] + ["strength"] * bool(self.color_strength)
        for name in sorted({"beta", "strength", "gain", "psf_fwhm"} - set(may_be_zero)):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise OptionError(name, f"must be above zero and finite, not {value:g}")
        for name in may_be_zero:
            if (value := getattr(self, name)) is not None and not 0 <= value < math.inf:
                raise OptionError(name, f"must be zero or more and finite, not {value:g}")
        if (value := self.saturation) is not None and not math.isfinite(value):
            raise OptionError("saturation", f"must be finite, not {value:g}")
        if not all(isinstance(value, Real) for value in self.nodata):
            raise OptionError("nodata", f"must be numbers, not {self.nodata!r}")

    def _method_rules(self) -> list[_Rule]:
        paper = self.preset == "paper"
        learned = "needs a trained net, which the paper preset does not use"
        return [
            (
                bool(self.stride and self.patch_size and self.stride > self.patch_size),
                "stride",
                f"would leave gaps; give {self.patch_size} or less",
            ),
            (
                paper and self.color == "joint",
                "color",
                "cannot be joint: the paper preset takes channels one by one",
            ),
            (
                paper and self.planes == "joint",
                "planes",
                "cannot be joint: the paper preset takes planes one by one",
            ),
            (
                not paper and self.weights is not None,
                "weights",
                "chooses a rule of the paper's ablation; use preset paper",
            ),
            (
                self.color_strength is not None and (paper or self.color == "separate"),
                "color_strength",
                "needs the colours together; the paper preset and color separate take them apart",
            ),
            (paper and self.noise_model == "correlated", "noise_model", f"correlated {learned}"),
            (paper and bool(self.blend), "blend", learned),
            (paper and self.psf_fwhm is not None, "psf_fwhm", learned),
            (paper and self.defects == "all", "defects", f"all {learned}"),
        ]

    def _noise_rules(self) -> list[_Rule]:
        model, law = self.noise_model, "gain" if self.gain is not None else "read_noise"
        has_law = getattr(self, law) is not None
        keeps_noise, keeps_impulses = self.only == "impulses", self.only == "noise"
        noise_stays = "has no use when only impulses are repaired"
        impulses_stay = "has no use when only noise is removed"
        return [
            (
                bool(self.sigma) and model in ("poisson", "speckle"),
                "sigma",
                f"cannot be given for the {model} model, where it varies",
            ),
            (
                bool(self.sigma) and has_law,
                "sigma",
                f"cannot be given with a {law.replace('_', ' ')}, which sets the noise too",
            ),
            (
                has_law and model not in ("auto", "poisson"),
                law,
                f"belongs to the poisson model, not to the {model} one",
            ),
            (keeps_noise and bool(self.sigma), "sigma", noise_stays),
            (keeps_noise and self.strength != 1, "strength", noise_stays),
            (keeps_noise and self.color_strength is not None, "color_strength", noise_stays),
            (keeps_noise and self.stripes is not None, "stripes", noise_stays),
            (
                keeps_impulses and self.sigma == 0,
                "sigma",
                "0 repairs only impulses, not only noise",
            ),
            (keeps_impulses and bool(self.spin), "spin", impulses_stay),
            (keeps_impulses and bool(self.rvin), "rvin", impulses_stay),
            (keeps_impulses and self.psf_fwhm is not None, "psf_fwhm", impulses_stay),
            (keeps_impulses and self.defects == "all", "defects", f"all {impulses_stay}"),
        ]
