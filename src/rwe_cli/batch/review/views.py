"""The HTML of one file's pictures on the review page."""

import base64
from collections.abc import Iterator

from rwe_cli.batch.review.entries import BUSY, DOUBTFUL, Preview

_CROPS = {DOUBTFUL: ("A", "The most doubtful place"), BUSY: ("B", "The busiest place")}
_ADVICE = "It should show grain, and nothing of the subject"
_MIN_SHOWN_SIDE = 256  # pixels; an image of half this size or less is enlarged
_DIVIDER = 'role="slider" tabindex="0" aria-valuenow="50"'


def views(preview: Preview) -> Iterator[str]:
    """Yield the whole image with what was removed from it, the repairs, and the crops."""
    width, height = preview.size
    zoom = max(_MIN_SHOWN_SIDE // max(width, height), 1) if preview.reduced == preview.size else 1
    size = zoom * preview.reduced[0], zoom * preview.reduced[1]
    notes = [f"{width:d}x{height:d} pixels" + f", enlarged {zoom} times" * (zoom > 1)]
    if preview.plane[1] > 1:
        notes.append("Plane {:d} of {:d}".format(*preview.plane))
    if preview.stretch:
        notes.append("Stretched from {:.5g} to {:.5g}".format(*preview.stretch))
    kind = "views enlarged" if zoom > 1 else "views"
    yield f'<p class="facts">{". ".join(notes)}.</p><div class="{kind}">'
    if "after" not in preview.images:
        yield _figure(size, _image(preview, "before", size), "No visible change")
        yield "</div>"
        return
    removed = "Removed" + f", amplified {preview.gain:.0f} times" * (preview.gain >= 1.5)
    outlines = "".join(_outline(preview, name) for name in preview.crops)
    yield _pair(preview, "", size, "Before on the left, after on the right", outlines)
    yield _figure(size, _image(preview, "removed", size) + outlines, f"{removed}. {_ADVICE}")
    if "repaired" in preview.images:
        layers = _image(preview, "background", size) + _image(preview, "repaired", size)
        yield _figure(size, layers, "Repaired pixels, in red")
    yield '</div><div class="views enlarged">'
    for name, (*_, across, down) in preview.crops.items():
        (letter, title), size = _CROPS[name], (across, down)
        caption = f"<b>{letter}</b>: {title} at 1:1<br>{_coordinates(preview, name)}"
        yield _pair(preview, f"{name} ", size, caption)
        yield _figure(size, _image(preview, f"{name} removed", size), f"<b>{letter}</b>: {removed}")
    yield "</div>"


def _coordinates(preview: Preview, name: str) -> str:
    """Name a crop's first and last pixels, as the file's usual viewers count them."""
    left, top, width, height = preview.crops[name]
    origin = "from 0 at the top left"
    if preview.is_fits:
        left, top = left + 1, preview.size[1] - (top + height) + 1
        origin = "FITS pixels, from 1 at the bottom left"
    return f"x {left:d} to {left + width - 1:d}, y {top:d} to {top + height - 1:d} ({origin})"


def _outline(preview: Preview, name: str) -> str:
    sides = zip(("left", "top", "width", "height"), preview.crops[name], strict=True)
    box = (f"{side}:{value / preview.size[i % 2]:.3%}" for i, (side, value) in enumerate(sides))
    return f'<span class="outline {name}" style="{";".join(box)}">{_CROPS[name][0]}</span>'


def _pair(
    preview: Preview, prefix: str, size: tuple[int, int], caption: str, outlines: str = ""
) -> str:
    both = _image(preview, f"{prefix}before", size) + _image(preview, f"{prefix}after", size)
    label = f"Before and after: {prefix + 'place' if prefix else 'whole image'}"
    return _figure(
        size, both + outlines, caption, f'class="frame pair" {_DIVIDER} aria-label="{label}"'
    )


def _figure(
    size: tuple[int, int], content: str, caption: str, attributes: str = 'class="frame"'
) -> str:
    frame = f"<div {attributes}>{content}</div>"
    return (
        f'<figure style="--width:{size[0]:d}px">{frame}<figcaption>{caption}</figcaption></figure>'
    )


def _image(preview: Preview, role: str, size: tuple[int, int]) -> str:
    kind = "png" if role == "repaired" else "jpeg"
    source = f"data:image/{kind};base64,{base64.b64encode(preview.images[role]).decode()}"
    return (
        f'<img alt="{role}" width="{size[0]:d}" height="{size[1]:d}" loading="lazy" src="{source}">'
    )
