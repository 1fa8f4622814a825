"""Tell the layers of light in an OpenEXR file from depth, normals, IDs and other data."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

_COLOURS = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))
_ALPHAS = ("A", "a", "alpha")
_LIGHT = re.compile(
    r"beauty|combined|composite|final|image|rgb|colou?r|light|direct|diff|spec|gloss|refl|refr"
    r"|trans|emi[st]|env|sss|subsurface|volume|coat|sheen|^(left|right|main|c|ci)$"
)
_DATA = re.compile(
    r"depth|normal|position|vector|velocity|motion|crypto|albedo|matte|mask|index|variance|mist"
    r"|rough|(diff|gloss|trans)[a-z]*[ _]?col|(object|material)id"
    r"|(?<![a-z])(z|n|p|uv|ids?)(?![a-z])"
)


class Layer(NamedTuple):
    part: int
    name: str  # of its part and itself
    colour: tuple[str, ...]  # the names of its channels
    alpha: str | None

    @property
    def is_data(self) -> bool:
        return bool(_DATA.search(self._own_name))

    @property
    def is_light(self) -> bool:
        return not self.is_data and (not self.name or bool(_LIGHT.search(self._own_name)))

    @property
    def _own_name(self) -> str:
        return self.name.rpartition(".")[2].lower()


def of_part(part: int, part_name: str, channels: Collection[str]) -> Iterator[Layer]:
    """Yield the RGB and luminance layers among a part's floating-point channels."""
    for prefix in sorted({name[: name.rfind(".") + 1] for name in channels}):
        grey = () if f"{prefix}X" in channels else (("Y",),)  # beside X, it is of a vector
        options = ([prefix + end for end in ends] for ends in (*_COLOURS, *grey))
        if colour := next((it for it in options if all(name in channels for name in it)), None):
            alpha = next((prefix + end for end in _ALPHAS if prefix + end in channels), None)
            yield Layer(part, f"{part_name}.{prefix}".strip("."), tuple(colour), alpha)


def images(layers: list[Layer]) -> list[Layer]:
    """Return the layers that are named as light, or else the first that is not named as data."""
    return [it for it in layers if it.is_light] or [it for it in layers if not it.is_data][:1]
