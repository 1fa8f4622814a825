"""What a caller may ask of the engine. Imports nothing heavy, so flags are checked at once."""

import math
from dataclasses import dataclass, field
from numbers import Integral, Real

PRESETS = ("fast", "default", "best", "paper")
INITS = ("auto", "amf", "acwmf", "amf+acwmf")
WEIGHTS = ("pareto", "detect", "wesnr", "rcsr")
COLORS = ("joint", "separate")
NOISE_MODELS = ("auto", "gaussian", "poisson", "correlated", "speckle")
ONLY = ("impulses", "noise")
PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")  # the top left 2x2 samples, row by row
MOSAICS = ("auto", "none", *PATTERNS)
DTYPES = ("float32",)
PLANES = ("auto", "joint", "separate")

_CHOICES = {
    "preset": PRESETS,
    "init": INITS,
    "weights": WEIGHTS,
    "color": COLORS,
    "noise_model": NOISE_MODELS,
    "only": ONLY,
    "mosaic": MOSAICS,
    "dtype": DTYPES,
    "planes": PLANES,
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
    """Raise OptionError unless sigma is a deviation and the two rates are fractions."""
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
    strength: float = 1.0  # scales the noise that was found
    gain: float | None = None  # file values per electron
    read_noise: float | None = None  # a deviation, in file values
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
        for name in "beta", "strength", "gain", "psf_fwhm":
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise OptionError(name, f"must be above zero and finite, not {value:g}")
        if (value := self.read_noise) is not None and not 0 <= value < math.inf:
            raise OptionError("read_noise", f"must be zero or more and finite, not {value:g}")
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
            (paper and self.noise_model == "correlated", "noise_model", f"correlated {learned}"),
            (paper and self.psf_fwhm is not None, "psf_fwhm", learned),
        ]

    def _noise_rules(self) -> list[_Rule]:
        model, law = self.noise_model, "gain" if self.gain is not None else "read_noise"
        has_law = getattr(self, law) is not None
        keeps_noise, keeps_impulses = self.only == "impulses", self.only == "noise"
        noise_stays = "has no use when only impulses are mended"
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
            (keeps_impulses and self.sigma == 0, "sigma", "0 mends only impulses, not only noise"),
            (keeps_impulses and bool(self.spin), "spin", impulses_stay),
            (keeps_impulses and bool(self.rvin), "rvin", impulses_stay),
            (keeps_impulses and self.psf_fwhm is not None, "psf_fwhm", impulses_stay),
        ]
