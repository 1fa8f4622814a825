"""The paper's ablation of the weight rules, and the search behind the paper preset's constants.

    python benchmarks/ablation.py plot lena.png barbara.png --out docs/images/ablation.png
    python benchmarks/ablation.py tune kodak/ --weights rcsr --set xi=4,8,16 --set level=1,1.25

Both work on grey crops and tell the solver the true noise, so that only the rule is on trial.
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image

from rwe_cli import add_noise, psnr
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import WEIGHTS, Options
from rwe_cli.engine.model.problem import Mixture, Problem
from rwe_cli.engine.solvers.paper import paper_solver

RATIOS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
TUNING_NOISE = ("30,0.5,0", "30,0,0.3", "20,0.3,0.4", "10,0,0.25", "10,0.3,0", "10,0,0.5")


def crop(path, side, seed=None):
    """A grey square from the centre of an image, or with a seed from anywhere in it."""
    with Image.open(path) as picture:
        grey = np.asarray(picture.convert("L"))
    room = np.maximum(np.array(grey.shape) - side, 0)
    top, left = room // 2 if seed is None else np.random.default_rng(seed).integers(room + 1)
    return grey[top : top + side, left : left + side]


def score(solver, clean, noise, seed, workers):
    """The PSNR that a solver reaches from `clean` with this (sigma, spin, rvin) added."""
    sigma, spin, rvin = noise
    y = add_noise(clean, sigma=sigma, spin=spin, rvin=rvin, seed=seed)[None].astype(np.float32)
    problem = Problem(y, np.ones(y.shape, bool), Mixture(sigma, spin / 2, spin / 2, rvin))
    *_, last = solver.solve(problem, workers)
    return psnr(clean, last.image[0].round().clip(0, 255).astype(np.uint8))


def print_row(label, cells):
    print("|", " | ".join([label, *cells]), "|", flush=True)


def print_head(label, cells):
    print_row(label, cells)
    print("|---" * (len(cells) + 1) + "|")


def plot(args, workers):
    """PSNR against the impulse ratio for each rule, as tables and as an image."""
    from matplotlib.figure import Figure

    figure = Figure((9, 3.6), layout="constrained")
    panels = [
        (args.spin_picture, "sigma 30 + SPIN", [(30, ratio, 0) for ratio in RATIOS]),
        (args.rvin_picture, "sigma 10 + RVIN", [(10, 0, ratio) for ratio in RATIOS]),
    ]
    for axes, (path, name, noises) in zip(figure.subplots(1, 2), panels, strict=True):
        clean, title = crop(path, args.side), f"{path.stem}, {name}"
        print_head(title, [f"{ratio:g}" for ratio in RATIOS])
        for rule, marker in zip(WEIGHTS, "os^D", strict=True):
            solver = paper_solver(Options(preset="paper", weights=rule))
            scores = [score(solver, clean, noise, 0, workers) for noise in noises]
            print_row(rule, [f"{value:.2f}" for value in scores])
            axes.plot(RATIOS, scores, marker=marker, markersize=4, label=rule)
        print()
        axes.set_title(title, parse_math=False)
        axes.set(xlabel="impulse ratio", ylabel="PSNR (dB)")
        axes.grid(alpha=0.3)
        axes.legend(title="--weights")
    figure.savefig(args.out, dpi=100)


def changed(solver, name, value):
    """The solver with one constant replaced, be it its own or its weight rule's."""
    if hasattr(solver.weights, name):
        return replace(solver, weights=replace(solver.weights, **{name: value}))
    return replace(solver, **{name: type(getattr(solver, name))(value)})


def tune(args, workers):
    """Mean PSNR for every combination of the values given. Each noise gets crops of its own."""
    paths, noises = sorted(args.folder.glob("*.png")), args.noise or TUNING_NOISE
    if not paths:
        raise SystemExit(f"{args.folder} holds no PNG file")
    seeds = np.arange(len(noises) * args.crops).reshape(len(noises), -1)
    crops = [crop(paths[seed % len(paths)], args.side, seed) for seed in seeds.ravel()]
    grid = {name: numbers(values) for name, values in (text.split("=") for text in args.set)}
    print_head(" ".join([args.weights, *grid]), [*noises, "mean"])
    for values in product(*grid.values()):
        solver = paper_solver(Options(preset="paper", weights=args.weights, stride=args.stride))
        for name, value in zip(grid, values, strict=True):
            solver = changed(solver, name, value)
        means = [
            np.mean([score(solver, crops[seed], numbers(noise), seed, workers) for seed in row])
            for noise, row in zip(noises, seeds, strict=True)
        ]
        label = " ".join(f"{value:g}" for value in values)
        print_row(label, [f"{value:.2f}" for value in (*means, np.mean(means))])


def numbers(text):
    return [float(word) for word in text.split(",")]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    plotting, tuning = (commands.add_parser(f.__name__, help=f.__doc__) for f in (plot, tune))
    plotting.add_argument("spin_picture", type=Path, help="gets sigma 30 and salt and pepper")
    plotting.add_argument("rvin_picture", type=Path, help="gets sigma 10 and random impulses")
    plotting.add_argument("--out", type=Path, default="ablation.png")
    tuning.add_argument("folder", type=Path, help="clean PNG files that no result is scored on")
    tuning.add_argument("--weights", choices=WEIGHTS, default="pareto")
    tuning.add_argument("--set", action="append", default=[], metavar="CONSTANT=A,B,...")
    tuning.add_argument("--noise", action="append", metavar="SIGMA,SPIN,RVIN")
    tuning.add_argument("--crops", type=int, default=3, help="for each noise")
    tuning.add_argument("--stride", type=int, default=6, help="wider than the preset's, for speed")
    for command, run, side in (plotting, plot, 160), (tuning, tune, 96):
        command.add_argument("--side", type=int, default=side, help="of a crop")
        command.add_argument("--threads", type=int)
        command.set_defaults(run=run)
    args = parser.parse_args()
    with Workers(args.threads) as workers:
        args.run(args, workers)


if __name__ == "__main__":
    main()
