"""A profile as JSON. `docs/profiles.md` describes the format, and every release reads version 1."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import MISSING, fields
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

import numpy as np

from rwe_cli.engine.model.options import NOISE_MODELS, PATTERNS
from rwe_cli.engine.model.profile import UNSHARED, WHITE, ChannelNoise
from rwe_cli.profiles.parts import BadPixels, Component, ProfileError

FORMAT, VERSION = "rwe noise profile", 1
MAX_BYTES = 32 << 20  # room for over a million bad pixels
METHODS = "repeats", "flat", "estimate"
_DTYPES = ("bool", *(f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)))
_DTYPES += ("float16", "float32", "float64")
_MAX_KNOTS, _MAX_SIDE = 4096, 2**31 - 1
_MAX_VALUE, _MAX_VARIANCE = 1e100, 1e200  # arithmetic on larger ones would overflow
_RATES = "pepper", "salt", "rvin", "hits"
_DEFAULTS = {it.name: it.default for it in fields(ChannelNoise) if it.default is not MISSING}
_NUMBERS = re.compile(r"\[[^\[\]{}\"]*\]")


def encode(dtype: str, method: str, components: Sequence[Component]) -> bytes:
    """Return the file, with each list of numbers on one line."""
    document = {"format": FORMAT, "version": VERSION, "dtype": dtype, "method": method}
    text = json.dumps(document | {"components": list(map(_written, components))}, indent=2)
    return (_NUMBERS.sub(lambda it: f"[{' '.join(it[0][1:-1].split())}]", text) + "\n").encode()


def _written(component: Component) -> dict[str, Any]:
    channels = [
        {key: value for key, value in vars(it).items() if value != _DEFAULTS.get(key, MISSING)}
        for it in component.channels
    ]
    written: dict[str, Any] = {"mosaic": component.mosaic, "channels": channels}
    if bad := component.bad_pixels:
        places = dict(zip(("channel", "y", "x"), bad.places.T.tolist(), strict=True))
        written["bad_pixels"] = {"width": bad.shape[2], "height": bad.shape[1]} | places
    return written


def decode(data: bytes) -> tuple[str, str, tuple[Component, ...]]:
    """Return the sample type, the method and the components, or raise ProfileError."""
    document = _parsed(data)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ProfileError("is not a noise profile; make one with `rwe estimate --save-profile`")
    version = _whole(document.get("version"), "version", 1, _MAX_SIDE)
    if version > VERSION:
        raise ProfileError(
            f"is a profile of version {version}, but this rwe reads up to {VERSION}; upgrade rwe"
        )
    _check_keys(document, "the profile", ("format", "version", "dtype", "method", "components"))
    components = enumerate(_list(document["components"], "components"))
    return (
        _choice(document["dtype"], "dtype", _DTYPES),
        _choice(document["method"], "method", METHODS),
        tuple(_component(it, f"components[{number}]") for number, it in components),
    )


def _parsed(data: bytes) -> Any:
    if len(data) > MAX_BYTES:
        raise ProfileError(f"is over {MAX_BYTES >> 20} MB, which no noise profile is")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise ProfileError(f"is not a noise profile, or is damaged: bad JSON at {place}") from None
    except ProfileError:
        raise
    except (ValueError, RecursionError):  # not text, an endless number, or endless brackets
        return None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).most_common(1):
        _require(count == 1, f"the key {key[:40]!r}", "occur only once")
    return dict(pairs)


def _component(value: Any, name: str) -> Component:
    _check_keys(value, name, ("channels",), ("mosaic", "bad_pixels"))
    channels = enumerate(_list(value["channels"], f"{name}.channels"))
    found = tuple(_channel(it, f"{name}.channels[{number}]") for number, it in channels)
    if (mosaic := value.get("mosaic")) is not None:
        _choice(mosaic, f"{name}.mosaic", PATTERNS)
        _require(len(found) == 4, f"{name}.channels", "be four, as a mosaic has four sites")
    bad, count = value.get("bad_pixels"), Component(found, mosaic).count
    return Component(found, mosaic, None if bad is None else _bad(bad, f"{name}.bad_pixels", count))


def _channel(value: Any, name: str) -> ChannelNoise:
    _check_keys(value, name, ("model", "sigma", "brightness", "variance"), _DEFAULTS)
    value = _DEFAULTS | value

    def number(key: str, low: float, high: float) -> float:
        return _number(value[key], f"{name}.{key}", low, high)

    def numbers(key: str, count: int, low: float, high: float) -> tuple[float, ...]:
        listed = _list(value[key], f"{name}.{key}")
        _require(len(listed) == count, f"{name}.{key}", f"have {count} numbers")
        return tuple(_number(it, f"each of {name}.{key}", low, high) for it in listed)

    knots = min(len(_list(value["brightness"], f"{name}.brightness")), _MAX_KNOTS)
    brightness = numbers("brightness", knots, -_MAX_VALUE, _MAX_VALUE)
    _require(
        all(b - a > 1 / _MAX_VALUE for a, b in pairwise(brightness)), f"{name}.brightness", "rise"
    )
    rates = {key: number(key, 0, 1) for key in _RATES}
    _require(rates["pepper"] + rates["salt"] <= 1, f"{name}.pepper and salt", "add up to 1 at most")
    return ChannelNoise(
        model=_choice(value["model"], f"{name}.model", NOISE_MODELS[1:]),
        sigma=number("sigma", 0, _MAX_VALUE),
        brightness=brightness,
        variance=numbers("variance", knots, 0, _MAX_VARIANCE),
        spectrum=numbers("spectrum", len(WHITE), 1e-9, 1e3),
        correlation=numbers("correlation", len(UNSHARED), -1, 1),
        smear_odds=None if value["smear_odds"] is None else number("smear_odds", -1e3, 1e3),
        **rates,
    )


def _bad(value: Any, name: str, channels: int) -> BadPixels:
    _check_keys(value, name, ("width", "height", "channel", "y", "x"))
    height, width = (_whole(value[it], f"{name}.{it}", 1, _MAX_SIDE) for it in ("height", "width"))
    places = [
        [
            _whole(it, f"each of {name}.{key}", 0, end - 1)
            for it in _list(value[key], f"{name}.{key}")
        ]
        for key, end in (("channel", channels), ("y", height), ("x", width))
    ]
    _require(len(set(map(len, places))) == 1, f"{name}.channel, y and x", "be equally long")
    return BadPixels((channels, height, width), np.array(places).T)


def _check_keys(
    value: Any, name: str, needed: Collection[str], optional: Collection[str] = ()
) -> None:
    _require(isinstance(value, dict), name, "be an object")
    known = [*needed, *optional]
    for key in value:
        if key not in known:
            hint = "".join(f"; is it {it!r}?" for it in get_close_matches(key[:40], known, 1))
            raise ProfileError(f"is damaged: {name} has the unknown key {key[:40]!r}{hint}")
    for key in needed:
        _require(key in value, name, f"have the key {key!r}")


def _list(value: Any, name: str) -> Sequence[Any]:
    _require(isinstance(value, list | tuple) and len(value) > 0, name, "be a list, and not empty")
    return list(value)


def _choice(value: Any, name: str, choices: Sequence[str]) -> str:
    _require(value in choices, name, f"be one of {', '.join(choices)}")
    return str(value)


def _number(value: Any, name: str, low: float, high: float) -> float:
    if type(value) not in (int, float) or not low <= value <= high:
        raise ProfileError(f"is damaged: {name} must be a number from {low:.10g} to {high:.10g}")
    return float(value)


def _whole(value: Any, name: str, low: int, high: int) -> int:
    _require(_number(value, name, low, high).is_integer(), name, "be a whole number")
    return int(value)


def _require(holds: bool, name: str, what: str) -> None:
    if not holds:
        raise ProfileError(f"is damaged: {name} must {what}")
