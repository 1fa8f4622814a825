"""Print and line art, through the whole engine."""

import numpy as np
import pytest
from pictures import page, screenshot
from scipy.ndimage import median_filter

from rwe_cli import add_noise, denoise, psnr

GRAPHICS = {
    "black on white": page(13),
    "white on black": page(14, 0, 255),
    "grey on grey": page(12, 220, 40),
    "large print": page(36),
    "screenshot": screenshot(),
}


def run(image):
    return denoise(image, channel_axis=2 if image.ndim == 3 else None)


@pytest.mark.parametrize("name", GRAPHICS)
def test_a_clean_graphic_comes_back_unchanged(name):
    np.testing.assert_array_equal(run(GRAPHICS[name]), GRAPHICS[name])


@pytest.mark.parametrize(
    ("noise", "gain"), [((0, 0.02, 0), 4), ((5, 0.05, 0), 5), ((15, 0.1, 0.1), 2.5)]
)
@pytest.mark.parametrize("name", GRAPHICS)
def test_a_noisy_graphic_beats_both_its_input_and_a_median(name, noise, gain):
    clean = GRAPHICS[name]
    noisy = add_noise(clean, sigma=noise[0], spin=noise[1], rvin=noise[2], seed=0)
    rival = max(psnr(clean, noisy), psnr(clean, median_filter(noisy, 3, axes=(0, 1))))
    assert psnr(clean, run(noisy)) > rival + gain
