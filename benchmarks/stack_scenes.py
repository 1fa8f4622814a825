"""Clean stacks made from still images, for tuning: films, bursts, volumes and spectral bands.

Each function returns (planes, side, side) floats from 0 to 255.
"""

import numpy as np
from scipy import ndimage


def smooth_field(rng, shape, width):
    """Gaussian noise of unit standard deviation, blurred by this width."""
    spectrum = ndimage.fourier_gaussian(np.fft.fftn(rng.normal(size=shape)), width)
    field = np.fft.ifftn(spectrum).real
    return (field - field.mean()) / field.std()


def view(rng, images, side):
    """An RGB crop, twice as large as `side`, of an image that is reduced up to three times."""
    image = images[rng.integers(len(images))]
    step = rng.integers(1, min(min(image.shape[:2]) // (2 * side), 3) + 1)
    top, left = (rng.integers(n - 2 * side * step + 1) for n in image.shape[:2])
    crop = image[top : top + 2 * side * step, left : left + 2 * side * step]
    return crop.reshape(2 * side, step, 2 * side, step, 3).mean((1, 3))


def _tracks(rng, planes, side, speed, bend):
    """For each plane, where its pixels lie in a layer that pans, shakes, zooms and bends."""
    grid = np.indices((side, side)) - side / 2
    velocity, zoom = rng.normal(0, speed, 2), rng.normal(0, 0.004 * min(speed, 3))
    bends = [smooth_field(rng, (planes + 8, side, side), (3, 14, 14)) for _ in range(2)]
    for t in range(planes):
        time = t - planes / 2
        shift = velocity * time + rng.normal(0, 0.25 * speed, 2)
        bent = bend * np.array([field[t] for field in bends])
        yield grid * (1 + zoom * time) + shift[:, None, None] + bent + side


def film(rng, images, planes, side):
    """A background that stands or pans, behind one or two layers that move and deform."""
    frames = np.zeros((planes, side, side))
    for layer in range(rng.integers(2, 4)):
        texture = ndimage.spline_filter(view(rng, images, side).mean(2), mode="mirror")
        outline = smooth_field(rng, texture.shape, 14) - 0.5
        speed = rng.choice([0.7, 2, 5] if layer else [0, 0.4, 1, 3])
        tracks = _tracks(rng, planes, side, speed, rng.uniform(0, 2.5) if layer else 0)
        for frame, places in zip(frames, tracks, strict=True):
            values = ndimage.map_coordinates(texture, places, mode="mirror", prefilter=False)
            inside = ndimage.map_coordinates(outline, places, order=1, mode="mirror")
            frame += (np.clip(15 * inside, 0, 1) if layer else 1) * (values - frame)
    return frames + rng.normal(0, rng.uniform(0, 2), frames.shape)


def burst(rng, images, planes, side):
    """One scene from a camera that is fixed or shakes, under light that may flicker."""
    texture, shake = view(rng, images, side).mean(2), rng.choice([0, 0, 0.5, 4])
    shifts = rng.normal(0, shake, (planes, 2)) - side // 2
    frames = np.stack([ndimage.shift(texture, shift)[:side, :side] for shift in shifts])
    return frames * rng.normal(1, rng.choice([0, 0.02]), (planes, 1, 1))


def volume(rng, images, planes, side):
    """Folded layers of tissue with fine texture. The slices may be thicker than a pixel."""
    shape, thickness = (planes + 12, side, side), rng.choice([1, 1, 2])

    def field(width):
        return smooth_field(rng, shape, (width / thickness, width, width))[:planes]

    depth = field(rng.uniform(4, 8)) + rng.uniform(0.1, 0.5) * field(2)
    edges = np.sort(rng.normal(0, 0.8, 4))
    jumps = np.diff(rng.uniform(10, 190, 5))
    layers = sum(j / (1 + np.exp(-7 * (depth - e))) for e, j in zip(edges, jumps, strict=True))
    return layers - layers.min() + 10 + rng.uniform(1, 4) * field(0.8)


def bands(rng, images, planes, side):
    """A few materials with smooth spectra, and each band's own faint noise."""
    colours = view(rng, images, side)[:side, :side].reshape(-1, 3)
    centres = colours[rng.integers(len(colours), size=5)]
    distance = np.linalg.norm(colours[:, None] - centres, axis=2)
    shares = np.exp(-distance / (colours.std() + 1))
    spectra = smooth_field(rng, (4 * planes, 8), (rng.uniform(1, 4), 0))[:planes]
    cube = (1 + 0.6 * spectra[:, :3]) @ colours.T + 40 * spectra[:, 3:] @ shares.T
    cube = (cube - cube.min(1, keepdims=True)) * 255 / np.ptp(cube, axis=1, keepdims=True)
    return (cube + rng.normal(0, rng.uniform(0, 5), cube.shape)).reshape(planes, side, side)


KINDS = film, film, film, burst, volume, bands


def scene(rng, images, planes, side, number):
    """A stack of the kind whose turn it is."""
    return KINDS[number % len(KINDS)](rng, images, planes, side).clip(0, 255).astype(np.float32)
