"""Options that meet in the stored result."""

import numpy as np
import pytest
from frames import expose, photograph, psnr
from PIL import Image

import rwe_cli

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")


@pytest.mark.parametrize("nodata", [[0], [0, 1, -1]])
def test_no_result_lands_on_a_no_data_value(nodata):
    ramp = 0.6 * (np.arange(64) - 32) + np.random.default_rng(0).normal(0, 4, (64, 64))
    image = ramp.round().astype(np.int16)
    image[np.isin(image, nodata)], image[:10, :10] = 2, 0
    result = rwe_cli.denoise(image, nodata=nodata, preset="fast")
    assert np.array_equal(np.isin(result, nodata), image == 0)
    assert abs(result - 0.6 * (np.arange(64) - 32))[10:].max() < 4


def test_masked_pixels_are_repaired_above_saturation():
    frame = expose(1000 + 4 * photograph(64), 2).astype(np.uint16)
    bad = np.zeros(frame.shape, bool)
    bad[20:24, 20:24], frame[20:24, 20:24] = True, 65535
    assert rwe_cli.denoise(frame, mask=bad, saturation=60000)[bad].max() < 4500


def test_masked_pixels_are_repaired_in_a_dithered_image():
    image = np.array(Image.fromarray(photograph(128).astype("u1")).convert("1").convert("L"))
    bad = np.zeros(image.shape, bool)
    bad[40:44], image[40:44] = True, 77
    result, repaired = rwe_cli.denoise(image, mask=bad, return_mask=True, preset="fast")
    assert np.array_equal(repaired, bad)
    assert np.array_equal(result[~bad], image[~bad])


@pytest.mark.parametrize("unit", [1e-6, 1e-20])
def test_a_gain_beyond_the_range_of_the_values_is_an_error(unit):
    with pytest.raises(ValueError, match="gain is file values per electron"):
        rwe_cli.denoise((unit * photograph(64)).astype(np.float32), gain=1.5)


def test_the_true_read_noise_does_no_harm_once_the_sky_is_subtracted():
    electrons = 30 + photograph(128) / 8
    frame, truth = (expose(electrons, 2, -60, 3)).astype(np.float32), 2 * electrons - 60
    alone, both = (rwe_cli.denoise(frame, gain=2, read_noise=read) for read in (None, 3))
    assert psnr(both, truth) > psnr(alone, truth) - 0.5
