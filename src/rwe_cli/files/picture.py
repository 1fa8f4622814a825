"""What a file holds, in a form that does not depend on its format."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rwe_cli.engine.model.axes import Axes, unnamed_axes
from rwe_cli.files.provenance import history_line
from rwe_cli.lazy import Lazy, mapped

Array = NDArray[Any]
Model = Literal["grey", "rgb", "cmyk", "other"]

_CHANNELS = {"grey": 1, "rgb": 3, "cmyk": 4}
# For each EXIF orientation: transpose or not, then the step along rows and along columns.
_TURNS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


@dataclass(frozen=True, eq=False)
class Plane:
    """One page, frame or slice. Change its values with `with_samples`, never in place."""

    samples: Array  # (channels, height, width); colour only, native byte order
    hidden: Array | None = None  # (height, width); True where a value is to be left alone
    limits: tuple[float, float] | None = None  # the declared range, if not the type's
    alpha: Array | None = None  # (height, width), on the scale of the values
    model: Model = "grey"  # as stored: grey stored as RGB is "rgb" with one channel
    premultiplied: bool = False
    orientation: int = 1  # as in EXIF
    duration: Fraction | None = None  # seconds on screen, in an animation
    gaps: Array | None = None  # like `samples`; True where only some channels lack a measurement
    mosaic: str | None = None  # the Bayer pattern of the top left 2x2 values, if the file says
    reconstructed: bool = False  # computed, as in MR or CT, so its pixels are not a sensor's
    beside_colour: bool = False  # a further band of the last colour plane, such as infrared
    inverted: float | None = None  # if low values are shown bright: the sum of black and white
    mosaic_shift: tuple[int, int] = (0, 0)  # rows and columns to where the file names its pattern
    saturation: float | None = None  # the sensor's white level, if the file says

    @classmethod
    def from_pixels(
        cls, pixels: Array, model: Model | None = None, *, top: int | None = None
    ) -> "Plane":
        """Make a plane from (height, width[, channels]). A channel beyond the model's is alpha.

        The model defaults to grey or RGB. `top` is the largest value that the file can store.
        """
        layers = np.moveaxis(np.atleast_3d(pixels), 2, 0)
        model = model or ("grey" if len(layers) < 3 else "rgb")
        count = _CHANNELS.get(model, len(layers))
        native = layers.dtype.newbyteorder("=")
        colour = layers[:1] if model == "rgb" and _is_grey(layers) else layers[:count]
        limits = None if top is None or top == np.iinfo(native).max else (0, top)
        plane = cls(np.require(colour, native, ["C", "W"]), limits=limits, model=model)
        if len(layers) == count:
            return plane
        return plane.with_alpha(layers[count].astype(native))

    @property
    def size(self) -> tuple[int, int]:
        """Height and width."""
        return self.samples.shape[1], self.samples.shape[2]

    @property
    def top(self) -> float:
        """The value of white, and of opaque alpha."""
        if self.limits:
            return self.limits[1]
        return 1.0 if self.samples.dtype.kind == "f" else int(np.iinfo(self.samples.dtype).max)

    @property
    def transparent(self) -> bool:
        return self.alpha is not None and bool(self.alpha.min() < self.top)

    @property
    def missing(self) -> Array | None:
        """All that is to be left alone: (height, width), or like `samples` if channels differ."""
        if self.gaps is None or self.hidden is None:
            return self.hidden if self.gaps is None else self.gaps
        return np.asarray(self.gaps | self.hidden)

    def measured(self) -> Array:
        """Return the values that are finite and not missing, as a flat array."""
        known = np.isfinite(self.samples)
        return np.asarray(self.samples[known if self.missing is None else known & ~self.missing])

    def colour(self) -> Array:
        """Return the values with as many channels as the model has."""
        count = _CHANNELS.get(self.model, len(self.samples))
        return np.broadcast_to(self.samples, (count, *self.size))

    def pixels(self) -> Array:
        """Return (height, width, channels) with alpha last.

        This is the inverse of `from_pixels`.
        """
        if self.alpha is None:
            return np.ascontiguousarray(np.moveaxis(self.colour(), 0, 2))
        return np.ascontiguousarray(np.stack([*self.colour(), self.alpha], axis=2))

    def with_alpha(self, alpha: Array) -> "Plane":
        return replace(self, alpha=alpha).hiding(alpha == 0)

    def with_opaque_alpha(self) -> "Plane":
        """Return it with an alpha channel, which is opaque unless there is one already."""
        if self.alpha is not None:
            return self
        return replace(self, alpha=np.full(self.size, self.top, self.samples.dtype))

    def hiding(self, mask: Array) -> "Plane":
        """Return it with the values under `mask` hidden as well. The mask may differ by channel."""
        if not mask.any():
            return self
        if mask.ndim == 3:
            whole = np.asarray(mask.all(axis=0))
            return replace(self, gaps=mask if (mask != whole).any() else None).hiding(whole)
        return replace(self, hidden=mask if self.hidden is None else mask | self.hidden)

    def with_samples(self, samples: Array) -> "Plane":
        """Return it with new values, clipped to the limits. Hidden and non-finite ones are kept."""
        old = self.samples
        if samples.shape != old.shape or samples.dtype != old.dtype:
            raise ValueError(
                f"expected {old.dtype} {old.shape} samples, got {samples.dtype} {samples.shape}"
            )
        if self.limits:
            samples = np.clip(samples, *np.array(self.limits, old.dtype))
        if self.premultiplied and self.alpha is not None and old.dtype.kind != "f":
            samples = np.minimum(samples, np.maximum(self.alpha, old))
        if (missing := self.missing) is not None:
            samples = np.where(missing, old, samples)
        if old.dtype.kind == "f" and not (finite := np.isfinite(old)).all():
            samples = np.where(finite, samples, old)
        return replace(self, samples=samples)

    def as_float32(self) -> "Plane":
        """Return the same values as floats. Alpha is scaled to 0..1."""
        alpha = None if self.alpha is None else (self.alpha / self.top).astype(np.float32)
        with np.errstate(over="ignore"):
            return replace(self, samples=self.samples.astype(np.float32), alpha=alpha, limits=None)

    def with_polarity(self, inverted: float | None) -> "Plane":
        """Return values that look the same under another `inverted`.

        With None, higher is brighter.
        """
        if inverted == self.inverted:
            return self
        samples = self.samples
        for total in self.inverted, inverted:
            if total is not None:  # integers wrap around, so the sum need not fit their type
                samples = np.array(total).astype(samples.dtype) - samples
        return replace(self, samples=samples, inverted=inverted)

    def upright(self) -> "Plane":
        """Return it as displayed, with the orientation applied."""
        transpose, rows, columns = _TURNS[self.orientation]

        def turn(array: Array) -> Array:
            turned = array.swapaxes(-1, -2) if transpose else array
            return np.ascontiguousarray(turned[..., ::rows, ::columns])

        return replace(
            self,
            samples=turn(self.samples),
            hidden=None if self.hidden is None else turn(self.hidden),
            alpha=None if self.alpha is None else turn(self.alpha),
            gaps=None if self.gaps is None else turn(self.gaps),
            mosaic=self.mosaic if self.orientation == 1 else None,
            orientation=1,
        )


class Grid(NamedTuple):
    """Where the pixels lie in space or on the sky, as one format states it."""

    format: str
    header: bytes


@dataclass(frozen=True)
class Metadata:
    """What can move from one format to another. The rest stays in `Picture.original`."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None  # along x, along y
    gamma: float | None = None  # as in PNG: 0.45455 for a display gamma of 2.2
    chromaticities: tuple[float, ...] | None = None  # x and y of white, red, green and blue
    comment: str | None = None
    plays: int = 0  # how often an animation runs; 0 is for ever
    scaled: bool = False  # whether the file stores other numbers than the values
    private: tuple[str, ...] = ()  # names of what only the file's own format can hold
    fragile: tuple[str, ...] = ()  # warnings that apply even within the file's own format
    not_image: str | None = None  # what the file holds instead, such as "p-values"
    grid: Grid | None = None
    linked_files: tuple[str, ...] = ()  # that it reads values from, relative to its own folder

    def grid_for(self, format: str) -> bytes | None:
        return self.grid.header if self.grid and self.grid.format == format else None


ATTACHMENTS = "attached images or video"  # the name in `private` of what follows an image
ONLY_SAMPLES = Metadata(private=("any metadata",), fragile=("metadata is not carried over",))


@dataclass(frozen=True)
class Source:
    """A file whose planes can be read one at a time."""

    pixels: int  # in all its planes
    uniform: bool = True  # whether they all have one size, type and meaning
    dataset: str | None = None  # the array's name, in a container
    path: Path | None = None
    stream: BinaryIO | None = None  # while it is open


@dataclass(frozen=True, eq=False)
class Picture:
    """Every plane of a file, with its metadata."""

    planes: Sequence[Plane]  # a list, or read on demand while the `source` is open
    format: str
    metadata: Metadata = field(default_factory=Metadata)
    stack: tuple[int, ...] = ()  # the lengths of the axes that the planes run along, if known
    original: bytes | None = field(default=None, repr=False)  # its file; empty if not in memory
    changed: bool = False  # whether any value may differ from the original's
    floats: bool = False  # whether it must be stored as float32, however the original was
    history: str | None = None  # the line to record in the file, if it is written from scratch
    settings: str = ""  # what tells this run from another on the same files
    packed: bytes | None = field(default=None, repr=False)  # the gzip file that held `original`
    named_axes: Axes = ()  # what the planes run along, if the file says
    position: tuple[str, float, int] | None = None  # of a DICOM slice: series, depth and number
    source: Source | None = None

    @property
    def animated(self) -> bool:
        return len(self.planes) > 1 and self.planes[-1].duration is not None

    @property
    def stack_shape(self) -> tuple[int, ...]:
        """The axes ahead of height and width when all planes form one array."""
        return self.stack or ((len(self.planes),) if len(self.planes) > 1 else ())

    @property
    def axes(self) -> Axes:
        """The axes that the planes run along, with their names where the file gives them."""
        return self.named_axes or unnamed_axes(self.stack_shape)

    @property
    def nbytes(self) -> int:
        """About how much memory the values of all planes take."""
        if isinstance(self.planes, Lazy):
            return len(self.planes) * int(self.planes[0].pixels().nbytes)
        return sum(it.colour().nbytes + int(getattr(it.alpha, "nbytes", 0)) for it in self.planes)

    def open_original(self) -> BinaryIO:
        """Open the file that it was read from."""
        if not self.original and self.source and self.source.path:
            return self.source.path.open("rb")
        return io.BytesIO(self.original or b"")

    def with_each(self, change: Callable[[Plane], Plane]) -> "Picture":
        """Apply `change` to each plane. Planes that are read on demand are changed on demand."""
        planes = mapped(change, self.planes)
        return replace(self, planes=planes if isinstance(self.planes, Lazy) else list(planes))

    def head(self) -> "Picture":
        """Return it with only the first planes, if the others would have to be read."""
        return (
            replace(self, planes=list(self.planes[:2])) if isinstance(self.planes, Lazy) else self
        )

    def with_samples(self, arrays: Sequence[Array]) -> "Picture":
        """Return it with new values of the same shapes and types, one array for each plane."""
        planes = [old.with_samples(new) for old, new in zip(self.planes, arrays, strict=True)]
        changed = self.changed or any(
            np.may_share_memory(old.samples, given) or not _same(old.samples, new.samples)
            for old, given, new in zip(self.planes, arrays, planes, strict=True)
        )
        return replace(self, planes=planes, changed=changed)

    def with_history(self, action: str, settings: str = "") -> "Picture":
        """Return it with a mark of rwe's version and `action`, such as "denoised: white noise".

        `settings` is the same for all files of a run. It keeps a DICOM series apart from the one
        that other flags would make.
        """
        return replace(self, history=history_line(action), settings=settings)

    def as_float32(self) -> "Picture":
        """Return it as float32 in the file's own units, so that fractions survive."""
        retyped = any(it.samples.dtype != np.float32 for it in self.head().planes)
        changed = self.changed or retyped or self.metadata.scaled
        return replace(self.with_each(Plane.as_float32), floats=True, changed=changed)

    def holding(self, content: str) -> "Picture":
        """Mark it as holding `content` and not an image, so that all its values are copied."""
        hidden = self.with_each(lambda plane: plane.hiding(np.ones(plane.size, bool)))
        return replace(hidden, metadata=replace(self.metadata, not_image=content))

    def upright(self) -> "Picture":
        """Return it as displayed, with each plane's orientation applied."""
        if all(plane.orientation == 1 for plane in self.planes):
            return self
        dpi = self.metadata.dpi
        if dpi and _TURNS[self.planes[0].orientation][0]:
            dpi = dpi[1], dpi[0]
        planes = [plane.upright() for plane in self.planes]
        return replace(self, planes=planes, metadata=replace(self.metadata, dpi=dpi), original=None)


def from_samples(samples: Array) -> Picture:
    """Return an image without metadata from a (channels, height, width) array."""
    models: dict[int, Model] = {1: "grey", 3: "rgb"}
    native = np.ascontiguousarray(samples, samples.dtype.newbyteorder("="))
    return Picture([Plane(native, model=models.get(len(samples), "other"))], "NPY")


def shifted_mosaic(pattern: str, rows: int, columns: int) -> str | None:
    """Return the Bayer pattern that starts this far into `pattern`.

    Return None if `pattern` is not a Bayer pattern.
    """
    if pattern not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        return None
    return "".join(pattern[2 * ((y + rows) % 2) + (x + columns) % 2] for y, x in np.ndindex(2, 2))


def _same(first: Array, second: Array) -> bool:
    return np.array_equal(first, second, equal_nan=first.dtype.kind == "f")


def _is_grey(layers: Array) -> bool:
    return _same(layers[0], layers[1]) and _same(layers[0], layers[2])
