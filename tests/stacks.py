"""Clean stacks for the tests, and noise for them."""

import numpy as np
from pictures import camera, chelsea


def pan(planes=6, step=(1, 2), size=(64, 72), corner=(110, 190), image=None):
    """Windows of a photograph, each `step` further down and to the right."""
    image = camera() if image is None else image
    tops, lefts = (
        start + move * np.arange(planes) for start, move in zip(corner, step, strict=True)
    )
    windows = [image[y : y + size[0], x : x + size[1]] for y, x in zip(tops, lefts, strict=True)]
    return np.stack(windows).astype(np.float32)


def still(planes=6, **where):
    return pan(planes, (0, 0), **where)


def other_scene(planes=6, **where):
    return pan(planes, image=chelsea()[..., 1], **({"corner": (80, 130)} | where))


def noisy(clean, sigma=15, seed=0):
    return (clean + sigma * np.random.default_rng(seed).normal(size=clean.shape)).astype(np.float32)


def movie(planes=44, dtype="u1", size=(16, 24)):
    """A small noisy pan. By default it is just long enough to be divided into two blocks."""
    return noisy(pan(planes, (0, 1), size=size), 10).round().clip(0, 255).astype(dtype)


def gain(result, other, clean):
    """How many decibels closer to `clean` the result is than the other."""
    errors = [np.mean((np.asarray(a, float) - clean) ** 2) for a in (other, result)]
    return 10 * np.log10(errors[0] / errors[1])
