"""Labelled windows of frames, made from the physics of detectors, cameras and scanners."""

import io
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter, label, maximum_filter

from rwe_cli.engine.defects.features import Context, features
from rwe_cli.engine.defects.view import View, count_peaks, noise_unit, view_of
from training.defects import hits, lookalikes, pages, scenes
from training.defects.draws import Plane, chance, clouds, log_uniforms, points
from training.defects.frame import Frame
from training.defects.scenes import SHARPEST_FWHM, Pictures, Scene
from training.pictures import log_uniform

Floats = NDArray[np.float32]
SIDE = 80
# In standard deviations: a change between the two is not scored either way.
CERTAIN, HARMLESS = 3.0, 1.0
_UNSPOILT = 3.0  # the weight of an image without defects, which must come back as it is
_SCENES = {
    scenes.sky: 0.3,
    scenes.cells: 0.06,
    scenes.spectrum: 0.11,
    scenes.radiograph: 0.15,
    scenes.sinogram: 0.05,
    scenes.view: 0.27,
    scenes.blank: 0.06,
}
_LONE_FWHM = 2.0  # pixels; a narrower spot with no star to compare it with may be a gamma spot
_ON_SOURCE = 3.0  # the weight of a star's pixels, whose flux someone will measure, and of dots
_SPECK = 2.5  # the weight of a speck on print, which is no higher than the ink
_RARE = 6.0  # the weight of a flat field's few defects, which thousands of others would drown
_DOT = 40  # pixels; a smaller mark of ink is a dot


def _noise(rng: Generator, light: Plane, read: float) -> Plane:
    """Shot and read noise; resampling or a scintillator may have blurred it."""
    if light.min() > 20:
        noise = np.sqrt(light + read**2) * rng.standard_normal(light.shape)
    else:
        noise = rng.poisson(light) - light + read * rng.standard_normal(light.shape)
    if chance(rng, 0.15):
        blur = rng.uniform(0.4, 1)
        noise = gaussian_filter(noise, blur) * max(1, 3 * blur)
    if chance(rng, 0.1):  # banding
        noise += rng.normal(0, rng.uniform(0, 0.6) * np.sqrt(light.min() + read**2), len(light))
    return noise


def _bleeding(light: Plane, full: float) -> Plane:
    """Return the charge that overfull wells spill up and down their column."""
    rows = np.arange(len(light))[:, None]
    reach = np.maximum(light - full, 0).sum(0) / full / 2
    spilt: Plane = full * np.clip(reach - abs(rows - light.argmax(0)), 0, 1)
    return spilt


def _other_colours(rng: Generator, light: Plane, deviation: Plane, added: Plane) -> Plane:
    """Return the same scene, or as a mosaic's other sites see it, or another stain altogether."""
    if chance(rng, 0.25):
        light, deviation = np.rot90(light), np.rot90(deviation)
    elif chance(rng, 0.5):
        for axis in 0, 1:
            light = (2 * light + np.roll(light, rng.choice([-1, 1]), axis)) / 3
    others = light + 0.7 * deviation * rng.standard_normal(light.shape)
    if chance(rng, 0.4):  # they have hits of their own
        others += np.flip(added) / 2
    result: Plane = others * log_uniform(rng, 0.4, 2.5) + added * rng.choice([0, 0, 1])
    return result


def _one_site(rng: Generator, scene: Scene) -> tuple[Scene, Plane]:
    """Every other pixel of a scene, as a mosaic's site has it, and the light of the other three."""
    sites = [np.maximum(scene.light[i::2, j::2], 0) for i, j in np.ndindex(2, 2)]
    others = np.average(sites[1:], 0, rng.uniform(0.3, 1, 3))
    sources = None if scene.sources is None else scene.sources[::2, ::2]
    texture = scene.texture if isinstance(scene.texture, float) else scene.texture[::2, ::2]
    site = replace(scene, light=sites[0], sources=sources, texture=texture, scintillator=False)
    return replace(site, fwhm=scene.fwhm / 2), others


def _lone_spot(rng: Generator, side: int, widest: float) -> Plane:
    """Return a gamma spot or a star, which nobody could tell apart, in standard deviations."""
    fwhm = rng.uniform(1, max(widest, 1))
    flux = fwhm**2 * log_uniforms(rng, 20, 1000, 1)
    return points(rng.uniform(2, side - 2, (2, 1)), flux, fwhm, side)


def flat_field(rng: Generator, side: int, _: Pictures) -> Frame:
    """Return an even frame with a few defects, and so no others to learn their look from."""
    level, lookalike = log_uniform(rng, 8, 200), np.zeros((side, side))
    added = np.zeros_like(lookalike)
    for _hit in range(int(log_uniform(rng, 0.7, 8))):
        shape = hits.lone_hit(rng, side)
        height = log_uniform(rng, 7, 25) if chance(rng, 0.65) else log_uniform(rng, 25, 3000)
        added = np.where(shape > 0, shape * (height if chance(rng, 0.7) else -level), added)
    if chance(rng, 0.3):
        lookalike = _lone_spot(rng, side, _LONE_FWHM)
    clean = level + lookalike + rng.standard_normal(added.shape)
    samples, sigma = np.where(added <= -level, 0, clean + added), 1.0
    if not (deep := chance(rng, 0.7)):
        sigma = rng.uniform(20, 230) / level
        samples, clean = (np.rint(np.clip(sigma * x, 0, 255)) for x in (samples, clean))
    damage, relief = abs(samples - clean) / max(sigma, 1), log_uniform(rng, 0.2, 3)
    return Frame(samples, damage, relief, sigma, deep, lookalike=lookalike)


def exposure(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Return a linear detector's frame."""
    kind = list(_SCENES)[rng.choice(len(_SCENES), p=list(_SCENES.values()))]
    mosaic = kind in (scenes.sky, scenes.view) and chance(rng, 0.13)
    scene, others = kind(rng, side * (1 + mosaic), pictures), None
    if mosaic:
        scene, others = _one_site(rng, scene)
    light, read = np.maximum(scene.light, 0), log_uniform(rng, 0.5, 15)
    sources = np.zeros_like(light) if scene.sources is None else scene.sources
    if counting := not mosaic and chance(rng, 0.11):
        dimming = log_uniform(rng, 0.01, 4) / np.quantile(light[::4, ::4], 0.7)
        light, sources = light * dimming, sources * dimming
        read = 0 if chance(rng, 0.7) else log_uniform(rng, 0.03, 0.5)
        noise = rng.poisson(light) - light + read * rng.standard_normal(light.shape)
        if chance(rng, 0.15):  # electron multiplication gives each photon its own gain
            noise = rng.gamma(rng.poisson(light)) - light + rng.normal(0, 0.05, light.shape)
    else:
        noise = _noise(rng, light, read)
    deviation = np.sqrt(light + read**2 + 3 * counting)
    if speckled := not (counting or mosaic) and scene.sources is None and chance(rng, 0.05):
        looks = rng.integers(1, 7)  # radar and ultrasound
        noise, deviation = light * (rng.gamma(looks, 1 / looks, light.shape) - 1), deviation + light
    typical, added = float(np.median(deviation[::4, ::4])), np.zeros_like(light)
    undersampled = scene.fwhm < SHARPEST_FWHM and kind is scenes.sky and not mosaic
    if chance(rng, 0.3 if counting or speckled or undersampled else 0.72):
        added += hits.defects(rng, light, typical)
    fwhm = scene.fwhm * rng.uniform(0.75, 1.05) if chance(rng, 0.22) else None
    if fwhm and chance(rng, 0.5) and fwhm > 2:
        added += hits.soft_spots(
            rng, side, typical * log_uniform(rng, 5, 200), min(0.65 * fwhm, 3.2)
        )
    elif scene.scintillator and not fwhm and not counting:
        added += hits.soft_spots(
            rng, side, typical * log_uniform(rng, 3, 200), rng.uniform(1.2, 3.2)
        )
    if counting:
        added = np.rint(added)
    lookalike = sources / np.hypot(2 * deviation, 0.02 * sources) * undersampled
    if kind is scenes.sky and scene.fwhm < _LONE_FWHM and np.sum(sources > 8 * typical) < 30:
        lookalike = np.maximum(lookalike, np.minimum(sources / deviation, 2))  # not scored
    if kind is scenes.sky and scene.fwhm > 2.2 and not (fwhm or counting) and chance(rng, 0.25):
        lookalike = _lone_spot(rng, side, min(0.75 * scene.fwhm, 2.4))
        noise += lookalike * deviation
    clean = light + noise
    samples = np.where(added <= -0.999 * light, clean - light - noise * (light > 0), clean + added)
    samples = np.where(added == 0, clean, samples)
    if chance(rng, 0.15):  # the wells or the converter fill up
        full = max(
            float(light.max()) * log_uniform(rng, 0.05, 2), float(np.median(light)) + 12 * typical
        )
        if sources.any() and chance(rng, 0.3):
            spilt = _bleeding(light, full)
            samples, clean = samples + spilt, clean + spilt
        samples, clean = np.minimum(samples, full), np.minimum(clean, full)
    hidden = np.hypot(deviation + 0.06 * sources, 0 if counting else scene.texture)
    damage = np.minimum(abs(samples - clean), abs(added)) / hidden
    too_sharp = (sources > 8 * typical) & (sources == maximum_filter(sources, 3))
    if others is not None:
        others = others + 0.6 * np.sqrt(others + read**2) * rng.standard_normal(others.shape)
        others = others * log_uniform(rng, 0.5, 2) + np.flip(added) / 3
    elif not counting and chance(rng, 0.13):
        others = _other_colours(rng, light, deviation, added)
    elif scene.scintillator and not counting and chance(rng, 0.12):  # as attenuation, hits are dark
        samples = samples.max() - samples
    deep = chance(rng, 0.4 if counting else 0.9)
    if not counting:
        samples += rng.choice([0, -float(np.median(light)), typical * log_uniform(rng, 1, 300)])
        if chance(rng, 0.12 if deep else 0.8):
            step = typical * log_uniform(rng, 0.2, 2.5)
            samples = np.rint(samples / step) * step
        if chance(rng, 0.04):  # negative values were cut off
            floor = np.quantile(samples, rng.uniform(0.1, 0.6))
            samples, damage = np.maximum(samples - floor, 0), damage * (added > 0)
    frame = Frame(samples, damage, scene.relief, deviation, deep, mosaic, fwhm, others)
    on_source = sources > 4 * typical
    return replace(
        frame,
        too_sharp=too_sharp & undersampled,
        on_source=on_source,
        lookalike=lookalike,
        textured=kind is scenes.view,
    )


def _jpeg(rng: Generator, plane: Plane) -> Plane:
    file = io.BytesIO()
    Image.fromarray(plane.astype(np.uint8)).save(file, "JPEG", quality=int(rng.integers(60, 98)))
    return np.array(Image.open(file), np.float64)


def photograph(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Return a finished 8-bit image, whose glints, wires and grit are its own."""
    colours = 255 * scenes.crop(rng, side, pictures)
    if chance(rng, 0.3):  # lamps, spray and sparkle
        count = int(log_uniform(rng, 1, 150))
        flux = log_uniforms(rng, 30, 900, count) * rng.choice([1, 1, -0.3])
        tint = rng.uniform(0.1, 1, (3, 1, 1)) if chance(rng, 0.3) else 1
        places, widths = rng.uniform(0, side, (2, count)), rng.uniform(1, 2.2, count)
        colours += tint * points(places, flux, widths, side)
    pair = np.stack([colours[0], colours[1:].mean(0)])
    if chance(rng, 0.35):
        pair += rng.uniform(0.3, 1.5) * (pair - gaussian_filter(pair, (0, 1, 1)))
    if chance(rng, 0.15):  # a frame, or a scanner's last row
        edge = pair if chance(rng, 0.5) else pair.swapaxes(1, 2)
        edge[:, : rng.integers(1, 3)] *= rng.choice([0, 0.5, 3])
    sigma = log_uniform(rng, 1, 35) * chance(rng, 0.4)
    noise = rng.normal(0, sigma, pair.shape) * np.reshape([1, 0.7], (2, 1, 1))
    if chance(rng, 0.25):  # a camera's grain
        noise = 2 * gaussian_filter(noise, rng.uniform(0.4, 1), axes=(1, 2))
    pair += noise
    clean, others = np.rint(np.clip(pair, 0, 255))
    if chance(rng, 0.2):
        clean, others = _jpeg(rng, clean), _jpeg(rng, others)
    samples = clean
    if chance(rng, 0.3):
        stuck = rng.random(clean.shape) < log_uniform(rng, 2e-4, 0.03)
        kinds = 255, 255, 255 * rng.integers(0, 2, clean.shape), rng.integers(0, 256, clean.shape)
        value = kinds[rng.integers(4)] if chance(rng, 0.8) else clean + rng.uniform(30, 200)
        samples = np.where(stuck, np.minimum(value, 255), clean)
        others = np.where(stuck & chance(rng, 0.3), samples, others)
    elif chance(rng, 0.06):
        samples = np.rint(np.clip(clean + hits.bad_lines(rng, clean, 200), 0, 255))
    damage = abs(samples - clean) / np.hypot(sigma, 6)
    relief, deep = log_uniform(rng, 1, 300), chance(rng, 0.15)
    return Frame(samples, damage, relief, sigma, deep, others=others if chance(rng, 0.5) else None)


def scan(rng: Generator, side: int, _: Pictures) -> Frame:
    """Return a page, rendered or scanned, grey or of one bit, with or without dust."""
    ink, size = pages.ink(rng, side)
    one_bit, specks = chance(rng, 0.35), np.zeros_like(ink)
    if one_bit or chance(rng, 0.2):
        ragged = rng.normal(0, rng.choice([0, 0, 0.1]), ink.shape) * (ink > 0)
        ink = (ink + ragged > rng.uniform(0.35, 0.6)).astype(np.float64)
    if size and chance(rng, 0.6 if size > 18 else 0.25):
        largest = int(np.clip(size / 9 * rng.uniform(0.5, 1.4), 1, 6))
        specks = np.sign(hits.clusters(rng, side, int(log_uniform(rng, 3, 80)), largest))
        specks *= 1 if one_bit or chance(rng, 0.6) else rng.uniform(0.4, 1, ink.shape)
    dusty = np.maximum(ink, specks)
    if specks.any() and chance(rng, 0.3):  # pinholes
        dusty = np.where(rng.random(ink.shape) < log_uniform(rng, 1e-3, 0.03), 0, dusty)
    touching = (maximum_filter(ink, 3) > 0.3) & (dusty > ink)
    if one_bit and size and chance(rng, 0.3):  # bits that were flipped on the way
        dusty = abs(dusty - (rng.random(ink.shape) < log_uniform(rng, 3e-3, 0.06)))
    damage = abs(dusty - ink) * 12
    damage = np.where(touching, np.minimum(damage, 2), damage)
    paper, black = (255.0, 0.0) if chance(rng, 0.4) else (rng.uniform(170, 255), rng.uniform(0, 90))
    if chance(rng, 0.25):
        paper, black = black, paper
    samples = paper + (black - paper) * dusty
    sigma = log_uniform(rng, 0.7, 25) * (not one_bit and chance(rng, 0.7))
    if not one_bit:
        if chance(rng, 0.25):
            samples = gaussian_filter(samples, rng.uniform(0.3, 0.8))
            damage = np.maximum(damage, np.minimum(maximum_filter(damage, 3), 2))
        samples += rng.normal(0, sigma, ink.shape)
    samples = np.rint(np.clip(samples, 0, 255))
    marks, _count = label(ink > 0.3, np.ones((3, 3)))
    dots = (marks > 0) & (np.bincount(marks.ravel())[marks] < _DOT) & bool(size)
    others = samples if chance(rng, 0.2) else None
    return Frame(samples, damage, log_uniform(rng, 0.1, 100), sigma, others=others, on_source=dots)


def gaps(rng: Generator, side: int) -> NDArray[np.bool_]:
    """Return unmeasured pixels: between modules, beyond a rotated frame's edge, or in patches."""
    if chance(rng, 0.3):
        return maximum_filter(clouds(rng, side, log_uniform(rng, 3, 20)) > rng.uniform(0.8, 2), 4)
    y, x = np.ogrid[:side, :side]
    angle = rng.uniform(0, 2 * np.pi) * chance(rng, 0.5)
    across = (x - side / 2) * np.cos(angle) + (y - side / 2) * np.sin(angle) - rng.uniform(-15, 35)
    outside: NDArray[np.bool_] = (across > 0) & (across < log_uniform(rng, 5, 200))
    return outside


def _estimated(rng: Generator, sigma: Plane) -> Plane:
    """Return the noise as an estimate gives it: roughly, or as one number, or wrongly."""
    if chance(rng, 0.25):
        sigma = np.full_like(sigma, np.median(sigma[::4, ::4]))
    error = np.exp(rng.normal(0, 0.15)) if chance(rng, 0.8) else log_uniform(rng, 0.1, 5)
    return sigma * error


def _peak_rates(rng: Generator, view: View) -> Plane:
    """Return the rates in a whole frame, of which this window may not be typical."""
    counts = count_peaks(view) * np.exp(rng.normal(0, 0.3, 4))
    if chance(rng, 0.5 if counts.sum() < 8 else 0.15):
        counts *= log_uniform(rng, 0.01, 0.5)
    elsewhere = log_uniforms(rng, 0.02, 2, 4) * (rng.random(4) < 0.3)
    rates: Plane = (counts + elsewhere) / view.pixels.size
    return rates


def example(rng: Generator, pictures: Pictures, side: int = SIDE) -> tuple[Floats, Floats, Floats]:
    """Return the net's input, its targets (defect, sharp star, look-alike) and their weights."""
    maker = list(_MAKERS)[rng.choice(len(_MAKERS), p=list(_MAKERS.values()))]
    frame = maker(rng, side, pictures)
    turns = int(rng.integers(4)) * (maker not in (scan, lookalikes.overlay) or chance(rng, 0.2))

    def turned(plane: Plane | NDArray[np.bool_] | float) -> Floats:
        whole = np.broadcast_to(plane, (side, side))
        return np.array(np.rot90(whole, turns), np.float32, order="C")

    samples, damage, lookalike = map(turned, (frame.samples, frame.damage, frame.lookalike))
    others = None if frame.others is None else turned(frame.others)
    known = np.ones(samples.shape, bool)
    if chance(rng, 0.08):
        known = ~gaps(rng, side)
        damage, lookalike = damage * known, lookalike * known
        if chance(rng, 0.4):  # nobody said that they are missing
            samples, known = np.where(known, samples, samples.min() * rng.integers(2)), known | True
    samples, sigma = (
        samples.astype(np.float32),
        _estimated(rng, turned(frame.sigma).astype(np.float64)),
    )
    min_sigma = noise_unit(samples, known) * log_uniform(rng, 0.1, 0.4)
    view = view_of(samples, known, lambda _: sigma, min_sigma)
    rates = _peak_rates(rng, view)
    context = Context(frame.relief * view.unit, rates, frame.deep, frame.mosaic, frame.psf_fwhm)
    seen = features(view, others, context)
    labels = np.zeros((3, side, side), np.float32)
    rim = (damage > HARMLESS) & (maximum_filter(damage, 3) > 10 * np.maximum(damage, CERTAIN))
    labels[0] = (damage > CERTAIN) | (rim & (maker is exposure))
    if frame.too_sharp is not None:
        labels[1] = turned(frame.too_sharp) * known
    labels[2] = np.maximum(labels[0], lookalike > CERTAIN)
    # A mistake costs more the further the pixel stands out, and less among thousands of hits.
    weights = np.empty_like(labels)
    height = np.maximum(abs(seen[0]), np.arcsinh(damage / 3) / 2)
    weights[:] = (0.2 + 2 * np.minimum(height, 1.5)) / np.sqrt(1 + labels[2].sum() / 100)
    if frame.textured:  # there a wrong repair costs the detail, however many hits there are
        weights[0] = np.where(labels[0], weights[0], 0.2 + 2 * np.minimum(height, 1.5))
    weights *= _UNSPOILT if maker is not exposure and not damage.any() else 1
    weights[0] *= 1 + (_SPECK - 1) * labels[0] * (maker is scan)
    weights[::2] *= 1 + (_RARE - 1) * labels[::2] * (maker is flat_field)
    weights[2] *= 1 + (_SPECK - 1) * (lookalike > CERTAIN) * (labels[2].sum() < 100)
    if frame.on_source is not None:
        weights[0] *= 1 + (_ON_SOURCE - 1) * turned(frame.on_source)
    weights[0] *= (labels[0] > 0) | (damage < HARMLESS)
    weights[2] *= (labels[2] > 0) | (np.maximum(damage, lookalike) < HARMLESS)
    weights *= known * np.array([1, 0.5, 0.4], np.float32)[:, None, None]
    if chance(rng, 0.2):  # a window is padded with zeros to a multiple of the net's stride
        rows, columns = side - rng.integers(0, 4, 2)
        for planes in seen, weights:
            planes[:, rows:], planes[:, :, columns:] = 0, 0
    return seen, labels, weights


_MAKERS = {
    exposure: 0.5,
    flat_field: 0.11,
    photograph: 0.15,
    scan: 0.12,
    lookalikes.overlay: 0.045,
    lookalikes.anatomy: 0.04,
    lookalikes.radar: 0.02,
    lookalikes.render: 0.015,
}
