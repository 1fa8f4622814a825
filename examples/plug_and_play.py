"""Deblur with rwe as a plug-and-play prior: `python examples/plug_and_play.py [OUT.png]`.

Half-quadratic splitting alternates an exact step towards the data with a denoising step, whose
noise level falls from one iteration to the next.
"""

import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.fft import fft2, ifft2
from scipy.ndimage import uniform_filter
from scipy.signal import unit_impulse

import rwe_cli

BLUR, SIGMA, PRIOR_WEIGHT = 7, 2.0, 0.25  # the side of a box in pixels; the noise in levels

clean = iio.imread(Path(__file__).with_name("camera.png"))[64:256, 160:352]
transfer = fft2(uniform_filter(unit_impulse(clean.shape), BLUR, mode="wrap")).real
blurred = ifft2(transfer * fft2(clean)).real + np.random.default_rng(1).normal(
    0, SIGMA, clean.shape
)

x = blurred
for level in np.geomspace(30, 2 * SIGMA, 8):
    mu = PRIOR_WEIGHT * (SIGMA / level) ** 2
    z = ifft2((transfer * fft2(blurred) + mu * fft2(x)) / (transfer**2 + mu)).real
    x = rwe_cli.denoise(z, sigma=level, only="noise", range=(0, 255), preset="fast")

restored = x.clip(0, 255).round().astype(np.uint8)
for name, image in ("blurred", blurred), ("restored", restored):
    print(f"{name}: PSNR {rwe_cli.psnr(clean, image):.2f} dB")

if len(sys.argv) > 1:
    iio.imwrite(sys.argv[1], restored)
