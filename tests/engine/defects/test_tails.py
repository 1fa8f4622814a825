"""Faint warm and cold pixels. A result should show no dot as high as the noise that it lost."""

import numpy as np
import pytest
from frames import SKY, SKY_SIGMA, denoised, diagnosed, sky, star_field

from rwe_cli.engine.defects.tails import heavy_tails, trimmed
from rwe_cli.engine.defects.view import view_of

SIDE = 192


def faint_defects(sign):
    rng = np.random.default_rng(1)
    heights = rng.uniform(2, 5, (SIDE, SIDE)) * SKY_SIGMA
    return sign * heights * (rng.random((SIDE, SIDE)) < 0.02)


def tails_of(frame):
    squares = frame.astype("f4").reshape(2, len(frame) // 2, 2, -1).swapaxes(1, 2)
    known = np.ones(squares.shape[2:], bool)
    return heavy_tails([view_of(x, known, lambda _: SKY_SIGMA, 0) for row in squares for x in row])


@pytest.mark.parametrize("sign", [-1, 1])
def test_faint_defects_leave_no_dots(sign):
    frame = (sky(SIDE) + faint_defects(sign)).astype("f4")
    assert diagnosed(frame).detector.tails == (sign,)
    assert np.mean(abs(denoised(frame) - SKY) > SKY_SIGMA) < 1e-4


def test_gaussian_noise_has_no_heavy_tail():
    assert tails_of(sky(512)) == ()


@pytest.mark.parametrize("fwhm", [1.3, 2, 3])
def test_faint_stars_are_no_tail_however_many(fwhm):
    stars = star_field(5, fwhm / 2.355, SIDE)[0]
    crowd = sum(np.roll(stars, (i, j), (0, 1)) for i in (0, 8, 16) for j in (0, 8, 16))
    assert tails_of(sky(SIDE) + crowd) == ()


def test_stars_among_warm_pixels_keep_their_flux():
    stars, discs = star_field(10, 0.9, SIDE)
    result = denoised((sky(SIDE) + stars + faint_defects(1)).astype("f4"))
    on = np.any(discs, 0)
    flux = (result[on] - np.median(result[~on])).sum()
    assert flux == pytest.approx(stars.sum(), rel=0.05)


def test_trimming_keeps_the_mean_and_spares_the_other_side():
    y = np.zeros((1, 64, 64), "f4")
    y[0, 20, 20], y[0, 40, 50] = -6, 6
    result = trimmed(y, np.ones(y.shape, bool), 1.0, (-1,))
    assert result.sum() == pytest.approx(0, abs=1e-4)
    assert (result[0, 20, 20], result[0, 40, 50]) == pytest.approx((-2, 6), abs=0.01)
