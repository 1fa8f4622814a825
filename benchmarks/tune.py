"""Search for a preset's fractional constants: `python benchmarks/tune.py PRESET FOLDER`.

Each step corrupts a random crop of a clean image from FOLDER, moves every constant up or down
at random, denoises with that change and with its opposite, and follows the better one
(simultaneous perturbation). The score is PSNR + 10 SSIM. Prints the solver, whose constants
belong in schedules.py. Tune on images that nothing is scored on.
"""

import dataclasses
import re
from pathlib import Path

import click
import imageio.v3 as iio
import numpy as np
import stack_scenes
from PIL import Image
from scipy.ndimage import gaussian_filter

from rwe_cli import add_noise, ssim
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture, Problem
from rwe_cli.engine.presets import GAUSSIAN_SOLVERS, SOLVERS, assemble
from rwe_cli.engine.priors.tubes.matching import Stacking
from rwe_cli.engine.solvers import stack_schedules as schedules

PLANES = 12  # of a simulated stack
PROBE = 0.12  # the size of a trial change, in natural logarithms
# This fraction of crops is enlarged, as scans and micrographs are softer than photographs.
SOFT = 0.3
GREY = 0.7  # this fraction of colour crops is turned grey
STARRY = 0.06  # this fraction becomes a night sky, whose stars are easily taken for impulses
FIXED = {"beta", "gamma"}  # these guard rare detail, which the score hardly sees


def constants(value, path=()):
    """(path, value) of each float in a nest of dataclasses and tuples, but for 0 and 1."""
    if isinstance(value, float) and value not in (0, 1) and path[-1] not in FIXED:
        yield path, value
    elif isinstance(value, tuple):
        for i, item in enumerate(value):
            yield from constants(item, (*path, i))
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from constants(getattr(value, field.name), (*path, field.name))


def changed(value, path, new):
    """`value` with `new` at `path`."""
    if not path:
        return new
    key, *rest = path
    if isinstance(value, tuple):
        return (*value[:key], changed(value[key], rest, new), *value[key + 1 :])
    return dataclasses.replace(value, **{key: changed(getattr(value, key), rest, new)})


def with_stars(picture, rng):
    """A dark copy of the image, behind stars of many widths and colours."""
    sky = picture / 10
    for width, count in (0.7, 90), (1.1, 40), (1.8, 15):
        points = np.zeros(picture.shape)
        places = rng.integers(picture.shape[1], size=(2, count))
        flux = 90 * width**2 * rng.pareto(1.1, count) * rng.uniform(0.6, 1, (len(picture), count))
        points[:, places[0], places[1]] = flux
        sky += gaussian_filter(points, (0, width, width))
    return sky.clip(0, 255).round().astype(np.uint8)


def draw(pictures, side, gaussian, rng):
    """A clean crop, and its corrupted copy as a Problem: sigma 0 to 50, ratios 0 to 0.7."""
    picture = pictures[rng.integers(len(pictures))]
    y, x = (rng.integers(n - side) for n in picture.shape[1:])
    clean = picture[:, y : y + side, x : x + side]
    if rng.random() < SOFT:
        part = 0, 0, *[side / (rng.uniform(1.5, 3.5) if gaussian else 1.5)] * 2
        clean = np.stack([Image.fromarray(c).resize(c.shape, Image.LANCZOS, part) for c in clean])
    if rng.random() < STARRY:
        clean = with_stars(clean, rng)
    if len(clean) == 3 and rng.random() < GREY:
        clean = np.tensordot([0.299, 0.587, 0.114], clean, 1)[None].round().astype(np.uint8)
    spin, rvin = [(0.7, 0), (0, 0.7), (0.4, 0.45), (0, 0)][rng.choice(4, p=[0.28, 0.35, 0.27, 0.1])]
    spin, rvin = (0, 0) if gaussian else (spin * rng.random(), rvin * rng.random())
    sigma = float(rng.choice([0 if spin + rvin else 3, 5, 10, 15, 20, 25, 30, 30, 40, 50]))
    noisy = add_noise(clean, sigma=sigma, spin=spin, rvin=rvin, seed=int(rng.integers(2**31)))
    noise = Mixture(sigma, spin / 2, spin / 2, rvin)
    return clean, Problem(noisy.astype(np.float32, order="C"), np.ones(clean.shape, bool), noise)


def draw_stack(pictures, side, number, rng):
    """Return a simulated stack with its planes one below another, and its noisy copy."""
    images = [picture.transpose(1, 2, 0) for picture in pictures if len(picture) == 3]
    clean = stack_scenes.scene(rng, images, PLANES, side, number).reshape(1, -1, side)
    sigma = float(rng.choice([10, 15, 20, 20, 25, 40]))
    noisy = (clean + rng.normal(0, sigma, clean.shape)).astype(np.float32)
    noise = Mixture(sigma, low=-UNBOUNDED, high=UNBOUNDED, step=0)
    return clean, Problem(noisy, np.ones(clean.shape, bool), noise)


def score(solver, clean, problem):
    *_, last = solver.solve(problem, Workers())
    result, clean = last.image.clip(0, 255), clean.astype(np.float32)
    error = np.mean((result - clean) ** 2) + 1  # near-perfect crops must not dominate
    return 10 * np.log10(255**2 / error) + 10 * ssim(clean, result, range=(0, 255), channel_axis=0)


def tune(preset, gaussian, stacks, pictures, steps, side, rate, seed):
    solver = (GAUSSIAN_SOLVERS if gaussian else SOLVERS)[preset]
    if stacks:
        solver = dataclasses.replace(
            schedules.GAUSSIAN_SOLVERS[preset], stacking=Stacking.of(PLANES)
        )
    options = Options(preset=preset)
    paths, values = zip(*constants(solver), strict=True)

    def build(values):
        result = solver
        for path, value in zip(paths, values, strict=True):
            result = changed(result, path, float(f"{value:.3g}"))
        return result

    rng, logs, spread, trail = np.random.default_rng(seed), np.log(values), 0.01, []
    for step in range(steps):
        case = (
            draw_stack(pictures, side, step, rng) if stacks else draw(pictures, side, gaussian, rng)
        )
        direction = rng.choice([-1, 1], len(logs))
        trials = (build(np.exp(logs + s * direction)) for s in (PROBE, -PROBE))
        up, down = (score(assemble(trial, options), *case) for trial in trials)
        slope = np.clip((up - down) / np.sqrt(spread), -3, 3)
        spread *= 0.98 + 0.02 * slope**2
        logs = logs + rate * (1 - 0.8 * step / steps) * slope * direction
        trail.append(logs)
    return build(np.exp(np.mean(trail[-max(steps // 4, 1) :], 0)))


@click.command(help=__doc__)
@click.argument("preset", type=click.Choice(list(SOLVERS)))
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--gaussian", is_flag=True, help="The schedule for noise without impulses.")
@click.option("--stacks", is_flag=True, help="The same for stacks, on simulated ones.")
@click.option("--steps", default=3000, show_default=True)
@click.option("--side", default=96, show_default=True, help="Of a crop.")
@click.option("--rate", default=0.02, show_default=True, help="Size of the first moves.")
@click.option("--seed", default=0, show_default=True)
def main(preset, folder, gaussian, stacks, steps, side, rate, seed):
    paths = sorted(folder.glob("*.png"))
    pictures = [np.atleast_3d(iio.imread(path)).transpose(2, 0, 1)[:3] for path in paths]
    found = tune(preset, gaussian, stacks, pictures, steps, side, rate, seed)
    click.echo(re.sub(r", (beta=1.0|joint=True).*", ")", repr(found)))


if __name__ == "__main__":
    main()
