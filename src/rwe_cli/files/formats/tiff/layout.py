"""What a page's stored layers mean: colour, alpha, palette or separate channels."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rwe_cli.bands import is_labels
from rwe_cli.files.common import exif
from rwe_cli.files.common.packing import avoid_key, look_up
from rwe_cli.files.common.raw_tiff import mosaic_of
from rwe_cli.files.errors import unsupported
from rwe_cli.files.formats.tiff import no_data, tags
from rwe_cli.files.formats.tiff.structure import Page, Structure
from rwe_cli.files.picture import Array, Model, Plane

_JPEG = (6, 7, 33007, 34892)
_COUNT_BITS = 8  # min-is-white values of so many bits may be counts; fewer are print


@dataclass(frozen=True)
class Layout:
    model: Model
    extras: int  # how many layers follow those of the colour
    alpha: int | None  # which of them is alpha
    premultiplied: bool
    palette: Array | None
    flips: tuple[int, ...]  # per colour layer, the bits to toggle so that more means brighter
    inverted: int | None  # see `Plane`
    top: int | None
    no_data: float | None  # in any layer
    no_colour: Array | None  # a value for each layer, which together mean no-data
    orientation: int
    mosaic: str | None

    @property
    def spare(self) -> list[int]:
        """Extra layers other than alpha. Each is a plane of its own."""
        return [index for index in range(self.extras) if index != self.alpha]

    @property
    def plane_count(self) -> int:
        return 1 + len(self.spare)

    def planes(self, layers: Array, lost: Array | None = None) -> list[Plane]:
        """Return the page's planes. `lost` is True where data is missing, whatever its value."""
        split = len(layers) - self.extras
        lost = self._missing(layers, lost)
        alpha = None if self.alpha is None else layers[split + self.alpha].copy()
        colour = layers[:split]
        if self.palette is not None:
            colour = np.moveaxis(look_up(colour[0], self.palette), 2, 0)
        planes = [self._plane(colour, alpha, None if lost is None else lost[:split])]
        for at in (split + index for index in self.spare):
            gap = None if lost is None else lost[at : at + 1]
            if is_labels(layers[at], layers[0]):
                gap = np.ones((1, *layers[at].shape), bool)
            planes.append(self._band._plane(layers[at : at + 1], alpha, gap))
            planes[-1] = replace(planes[-1], beside_colour=self.model != "grey")
        return planes

    def stored(self, plane: Plane) -> Array:
        """Return one plane's colour as it is stored, before any palette is applied."""
        colour = (self._band if plane.beside_colour else self)._flipped(plane.colour())
        if (
            self.no_colour is not None
            and colour.dtype.kind != "f"
            and len(colour) == len(self.no_colour)
        ):
            colour = avoid_key(colour, self.no_colour.astype(colour.dtype), plane.hidden, plane.top)
        if self.no_data is None or self.palette is not None:
            return colour
        missing = np.False_ if plane.missing is None else plane.missing
        return no_data.avoided(colour, self.no_data, np.asarray(missing), plane.top)

    @property
    def _band(self) -> "Layout":
        """The layout of one spare layer."""
        return self if self.model == "grey" else replace(self, model="grey", flips=())

    def _missing(self, layers: Array, lost: Array | None) -> Array | None:
        found = [] if lost is None else [lost]
        if self.no_data is not None:
            found.append(no_data.matches(layers, self.no_data))
        if self.no_colour is not None:
            whole = (layers == self.no_colour[:, None, None]).all(axis=0)
            found.append(np.broadcast_to(whole, layers.shape))
        return reduce(np.logical_or, found) if found else None

    def _plane(self, colour: Array, alpha: Array | None, lost: Array | None) -> Plane:
        plane = Plane.from_pixels(
            np.moveaxis(self._flipped(colour), 0, 2), self.model, top=self.top
        )
        if alpha is not None:
            plane = plane.with_alpha(alpha)
        if lost is not None:
            alike = len(lost) == len(plane.samples)
            plane = plane.hiding(lost if alike else np.asarray(lost.any(axis=0)))
        return replace(
            plane,
            premultiplied=self.premultiplied,
            orientation=self.orientation,
            inverted=self.inverted,
            mosaic=self.mosaic if self.model == "grey" else None,
        )

    def _flipped(self, colour: Array) -> Array:
        if not self.flips:
            return colour
        if colour.dtype.kind == "f":  # integers that are to be stored as floats
            if len(self.flips) > 1:
                raise unsupported("a Lab TIFF of floats")
            return np.asarray(self.flips[0] - colour)
        flipped: Array = colour ^ np.array(self.flips, colour.dtype)[:, None, None]
        return flipped


def layout_of(page: Page, structure: Structure) -> Layout:
    info = page.info
    model, colours = _colour_model(page)
    # To ImageJ, OME and MetaMorph a colour map is only a way to display measurements.
    table_only = structure.file.is_imagej or structure.file.is_ome or structure.file.is_stk
    palette = _palette(page) if info.photometric == tags.PALETTE and not table_only else None
    kinds = [int(kind) for kind in info.extrasamples]
    extras = info.samplesperpixel - colours
    alphas = (tags.PREMULTIPLIED, tags.STRAIGHT)
    alpha = next((at for at, kind in enumerate(kinds[:extras]) if kind in alphas), None)
    if extras < 0 or (palette is not None and extras and info.bitspersample != 8):
        raise unsupported("this combination of TIFF channels")
    unsigned = np.dtype(info.dtype).kind in "ub"
    return Layout(
        model=model if palette is None else "rgb",
        alpha=alpha,
        extras=extras,
        premultiplied=alpha is not None and kinds[alpha] == tags.PREMULTIPLIED,
        palette=palette,
        flips=_flips(page),
        inverted=_white_sum(page) if info.bitspersample >= _COUNT_BITS else None,
        top=2**info.bitspersample - 1 if unsigned and palette is None else None,
        no_data=no_data.value_of(page.directory, np.dtype(info.dtype)),
        no_colour=no_data.colour_of(page.directory, info.samplesperpixel),
        mosaic=mosaic_of(page.directory) if info.samplesperpixel == 1 else None,
        orientation=exif.orientation(page.directory),
    )


def decodes_to_rgb(page: Page) -> bool:
    """Return whether the file says YCbCr but its JPEG decoder hands back RGB."""
    info = page.info
    jpeg = info.compression in _JPEG and info.planarconfig == 1 and not info.extrasamples
    return jpeg and info.photometric == tags.YCBCR and info.samplesperpixel == 3


def _colour_model(page: Page) -> tuple[Model, int]:
    info = page.info
    colours = info.samplesperpixel - len(info.extrasamples)
    if info.photometric in (
        tags.MIN_IS_WHITE,
        tags.MIN_IS_BLACK,
        tags.PALETTE,
        tags.MASK,
        tags.CFA,
    ):
        return "grey", 1
    if info.photometric == tags.RGB or decodes_to_rgb(page):
        return "rgb", 3
    if info.photometric == tags.INKS and colours == 4:
        return "cmyk", 4
    if info.photometric == tags.YCBCR and info.subsampling not in (None, (1, 1)):
        raise unsupported("a subsampled YCbCr TIFF without JPEG compression")
    if info.photometric in (tags.INKS, tags.YCBCR, tags.LAB, 9, 10):
        return "other", colours
    raise unsupported(f"TIFF colour space {int(info.photometric)}")


def _palette(page: Page) -> Array | None:
    entries = np.array(page.directory.integers(tags.COLOUR_MAP)).reshape(3, -1).T
    if not entries.size:
        return None
    return (entries >> 8 if entries.max() > 255 else entries).astype(np.uint8)


def _white_sum(page: Page) -> int | None:
    """Return the sum of the lowest and highest value, if the values are min-is-white integers."""
    kind = np.dtype(page.info.dtype).kind
    # tifffile reports min-is-white for a missing tag too, but such files mean min-is-black.
    if page.directory.integer(tags.PHOTOMETRIC, -1) != tags.MIN_IS_WHITE or kind == "f":
        return None
    return -1 if kind == "i" else int(2**page.info.bitspersample - 1)


def _flips(page: Page) -> tuple[int, ...]:
    info, kind = page.info, np.dtype(page.info.dtype).kind
    if info.bitspersample < _COUNT_BITS and (total := _white_sum(page)):
        return (total,)
    if info.photometric == tags.LAB and kind == "u" and info.samplesperpixel >= 3:
        sign = 2 ** (info.bitspersample - 1)  # a* and b* are signed
        return 0, sign, sign
    return ()
