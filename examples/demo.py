"""Corrupt, denoise and score a colour picture from Python: `python examples/demo.py [OUT.png]`."""

import sys
from pathlib import Path

import imageio.v3 as iio

import rwe_cli

clean = iio.imread(Path(__file__).with_name("chelsea.png"))
noisy = rwe_cli.add_noise(clean, sigma=15, spin=0.2, rvin=0.1, seed=1)

noise = rwe_cli.estimate_noise(noisy, channel_axis=-1)
print(f"found sigma {noise.sigma:.1f}, spin {noise.spin:.2f}, rvin {noise.rvin:.2f}")

denoised = rwe_cli.denoise(noisy, channel_axis=-1)
for name, image in ("noisy", noisy), ("denoised", denoised):
    psnr, ssim = rwe_cli.psnr(clean, image), rwe_cli.ssim(clean, image, channel_axis=-1)
    print(f"{name}: PSNR {psnr:.2f} dB, SSIM {ssim:.4f}")

if len(sys.argv) > 1:
    iio.imwrite(sys.argv[1], denoised)
