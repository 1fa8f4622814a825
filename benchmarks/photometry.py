"""How much flux faint stars keep: `python benchmarks/photometry.py`.

Each simulated frame has 144 stars of FWHM 2.5 pixels and of one signal-to-noise ratio, which is
that of a fit of the known profile. The flux is the mean over their apertures, of radius 4 pixels,
as a fraction of the noisy frame's. Exits 1 if `only="impulses"` changes it by more than 1%.
"""

import sys

import numpy as np
from batch import verdict

import rwe_cli

SKY, SIGMA, FWHM, RADIUS = 400.0, 20.0, 2.5, 4
PITCH, ACROSS = 24, 12  # pixels between stars, and stars in a row
RATIOS = 3, 5, 8, 12, 20, 50


def flux_kept(ratio, **options):
    rng, light, apertures = np.random.default_rng(ratio), 0, False
    rows, columns = np.ogrid[: PITCH * ACROSS, : PITCH * ACROSS]
    for cell in np.ndindex(ACROSS, ACROSS):
        row, column = PITCH * (cell + rng.uniform(0.3, 0.7, 2))
        distance = np.hypot(rows - row, columns - column)
        star = 0.5 ** ((2 * distance / FWHM) ** 2)
        light += star * ratio * SIGMA / np.linalg.norm(star)
        apertures |= distance <= RADIUS
    frame = rng.normal(SKY + light, SIGMA).astype(np.float32)
    before, after = (
        x[apertures].mean() - x[~apertures].mean()
        for x in (frame, rwe_cli.denoise(frame, **options))
    )
    return after / before


def main():
    print("| Signal-to-noise ratio | Flux kept | With `--only impulses` |\n|---|---|---|")
    worst = 0.0
    for ratio in RATIOS:
        denoised, repaired = flux_kept(ratio), flux_kept(ratio, only="impulses")
        print(f"| {ratio} | {denoised:.0%} | {repaired:.0%} |")
        worst = max(worst, abs(repaired - 1))
    return verdict(f"repair alone changes the flux by {worst:.1%}", worst <= 0.01)


if __name__ == "__main__":
    sys.exit(not main())
