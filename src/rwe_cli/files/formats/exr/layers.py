"""Tell the layers of light in an OpenEXR file from depth, normals, IDs and other data."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

_COLOURS = (("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"))
_ALPHAS = ("A", "a", "alpha")
_LIGHT = re.compile(
    r"beauty|combined|composite|final|image|rgb|colou?r|light|direct|diff|spec|gloss|refl|refr"
    r"|trans|emi[st]|env|sss|subsurface|volume|coat|sheen|^(main|c|ci)$"
)
_DATA = re.compile(
    r"depth|normal|position|vector|velocity|motion|crypto|albedo|matte|mask|index|variance|mist"
    r"|rough|(diff|gloss|trans|spec|refl|refr)[a-z]*[ _]?(col|filter)|(base|wire|vertex)[ _]?col"
    r"|metal|opacity|glossiness|(object|material|colou?r|render|mtl|obj|mat)[ _]?id"
    r"|(?<![a-z])(z|n|p|uv|ids?)(?![a-z])"
)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_CRYPTOMATTE = re.compile(r"cryptomatte/[^/]+/name")
_USUAL_VIEWS = "left", "right"


class Layer(NamedTuple):
    part: int
    name: str  # of its part and itself
    colour: tuple[str, ...]  # the names of its channels
    alpha: str | None
    own_name: str = ""  # the last part of its name that is not a view's
    holds_ids: bool = False  # whether the header says so

    @property
    def is_data(self) -> bool:
        spellings = self.own_name, _WORD_START.sub(" ", self.own_name)
        return self.holds_ids or any(_DATA.search(it.lower()) for it in spellings)

    @property
    def is_light(self) -> bool:
        return not self.is_data and (
            not self.own_name or bool(_LIGHT.search(self.own_name.lower()))
        )


def of_part(
    part: int, headers: Sequence[Mapping[str, Any]], channels: Collection[str]
) -> Iterator[Layer]:
    """Yield the RGB and luminance layers among a part's floating-point channels.

    A channel is named `layer.view.channel`, and the layers of a Cryptomatte `name00`, `name01`...
    """
    items = [item for header in headers for item in header.items()]
    views = {*_USUAL_VIEWS, *(str(value) for key, value in items if key == "view")}
    views |= {view for key, value in items if key == "multiView" for view in value}
    mattes = {str(value) for key, value in items if _CRYPTOMATTE.fullmatch(key)}
    for prefix in sorted({name[: name.rfind(".") + 1] for name in channels}):
        grey = () if f"{prefix}X" in channels else (("Y",),)  # beside X, it is of a vector
        options = ([prefix + end for end in ends] for ends in (*_COLOURS, *grey))
        if colour := next((it for it in options if all(name in channels for name in it)), None):
            alpha = next((prefix + end for end in _ALPHAS if prefix + end in channels), None)
            name = f"{headers[part].get('name', '')}.{prefix}".strip(".")
            words = [word for word in name.split(".") if word not in views]
            stems = {".".join(words[start:]).rstrip("0123456789") for start in range(len(words))}
            holds_ids = any(matte.rstrip("0123456789") in stems for matte in mattes)
            yield Layer(part, name, tuple(colour), alpha, "".join(words[-1:]), holds_ids)


def images(layers: list[Layer]) -> list[Layer]:
    """Return the layers that are named as light, or else the first that is not named as data."""
    return [it for it in layers if it.is_light] or [it for it in layers if not it.is_data][:1]
