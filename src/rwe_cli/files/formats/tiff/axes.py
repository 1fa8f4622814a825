"""The names of a hyperstack's axes, as OME, ImageJ or tifffile's own description gives them."""

from collections.abc import Sequence
from contextlib import suppress

from rwe_cli.engine.model.axes import CHANNEL, DEPTH, TIME, UNNAMED, WAVELENGTH, Axes, Axis
from rwe_cli.files.formats.tiff import metadata
from rwe_cli.files.formats.tiff.structure import Structure


def axes_of(structure: Structure, stack: tuple[int, ...], bands: Sequence[int]) -> Axes:
    """Return the axes of the planes. `bands` says how many planes each page holds."""
    if len(set(bands)) > 1:
        return ()
    stack = stack if bands[0] == 1 else metadata.stack_shape(structure, len(bands))
    axes: Axes = (Axis(UNNAMED, len(bands)),)
    with suppress(Exception):  # the pages are sound even where their description is not
        if stack:
            names = structure.file.series[0].axes
            known = (
                name if name in (TIME, DEPTH, CHANNEL, WAVELENGTH) else UNNAMED for name in names
            )
            axes = tuple(map(Axis, known, stack))
    if bands[0] == 1:
        return axes
    # The bands of a single page may be anything: writers put a short stack there unasked.
    return (*axes, Axis(CHANNEL if len(bands) > 1 else UNNAMED, bands[0]))
