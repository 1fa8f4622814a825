"""What the engine hands back: the noise found, each step on the way, and the result."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from operator import add

from rwe_cli.engine.arrays import Floats, Mask, Samples


class NoiseWarning(UserWarning):
    """The noise model does not fit, a given noise level is implausible, or a result is in doubt."""


@dataclass(frozen=True)
class Noise:
    """The noise of an image, in the image's own values.

    Under the "poisson" model a sample of true value x has variance `gain * x + offset`, and
    `sigma` is the standard deviation at the median brightness. Under "gaussian" both are None.
    """

    sigma: float
    spin: float
    rvin: float
    model: str = "gaussian"
    gain: float | None = None
    offset: float | None = None
    warnings: tuple[str, ...] = ()
    mosaic: str | None = None  # the colour filter pattern, such as "RGGB"
    nodata: tuple[float, ...] = ()  # values that were taken for no measurement
    reason: str | None = None  # why the image is left as it is
    channels: tuple[float, ...] = ()  # the sigma of each channel, or of each site of a mosaic
    doubt: float = 0.0  # of a result: the probability that it lost more signal than noise
    doubtful: bool = False  # whether that is enough for a warning


@dataclass(frozen=True)
class Residual:
    """Statistics of the part that was removed as noise. None of them has a unit."""

    likeness: float  # its correlation with the result's detail
    fine_likeness: float  # the same for the finest detail
    tracking: float  # the correlation of its local level with the result's local contrast
    share: float  # the logarithm of its standard deviation over that of the result's detail
    correlation: float  # between neighbouring pixels
    periodicity: float  # the logarithm of its squared distant correlations, over those of chance
    skewness: float
    input_skewness: float  # of the input's detail
    kurtosis: float  # the logarithm, over that of a Gaussian
    colour: float  # 1 if several channels were denoised together
    chroma: float  # the fraction of its variance that differs between them


@dataclass(frozen=True)
class Step:
    """One finished inner iteration. All counts start at 1.

    An image is solved in parts (tiles, and channels when they go separately), each through the
    same iterations. Planes that are denoised together report each iteration in turn.
    """

    outer: int
    outers: int
    inner: int
    inners: int  # of this outer iteration
    iteration: int  # inner iterations so far in this part
    iterations: int
    part: int
    parts: int
    window: tuple[slice, slice, slice]  # this part's channels, rows and columns
    preview: Callable[[], Samples]  # the window as it stands now; valid during the callback
    plane: int = 1  # of a stack, counted in C order along the array's leading axes
    planes: int = 1

    @property
    def fraction(self) -> float:
        """The fraction of this plane's work that is done."""
        return (self.part - 1 + self.iteration / self.iterations) / self.parts


Progress = Callable[[Step], object]


@dataclass(frozen=True)
class Repairs:
    """Counts of pixels, whatever their number of channels. Only glints are counted twice."""

    defects: int = 0  # changed as defects
    impulses: int = 0  # changed as impulses
    suspects: int = 0  # look like defects, and were not repaired
    smoothed: int = 0  # changed as noise
    glints: int = 0  # those of the suspects that are probably part of the scene

    def __add__(self, other: "Repairs") -> "Repairs":
        return Repairs(*map(add, astuple(self), astuple(other)))


@dataclass(frozen=True)
class Restored:
    """A denoised (channels, height, width) image, with W (0 to 1) where it was asked for."""

    image: Samples
    noise: Noise
    weights: Floats | None = None
    repaired: Mask | None = None  # pixels taken for impulses or defects, if asked for
    defects: int = 0  # how many pixels were repaired as defects
    repairs: Repairs = Repairs()
    joint: bool = False  # whether it was denoised together with other planes
    residual: Residual | None = None  # what `noise.doubt` rests on
