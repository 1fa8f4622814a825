import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from stacks import noisy, pan, still

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.noise.differences import Sample, finest_energy, levels_of, measure_differences

SIZE = (144, 144)


def differences(stack, looks_white=True, levels=None):
    levels = np.ones(SIZE, np.float32) if levels is None else levels
    run = [Sample(stack[t, None], np.ones(SIZE, bool), levels, 1.0) for t in (0, 1, 3)]
    return measure_differences([run], looks_white, Workers())


@pytest.mark.parametrize("step", [(0, 0), (2, -3)])
@pytest.mark.parametrize("described", [6, 10, 12])
def test_differences_correct_a_wrong_sigma(step, described):
    found = differences(noisy(pan(4, step, SIZE), 10))
    variance = found.variance(described**2)
    assert np.sqrt(variance) == pytest.approx(10, rel=0.04)
    assert found.white
    assert found.even


def test_still_texture_is_no_noise():
    texture = gaussian_filter(noisy(np.zeros(SIZE), 80, seed=1), 0.7)
    variance = differences(noisy(np.stack([texture] * 4), 5), False).variance(20**2)
    assert np.sqrt(variance) == pytest.approx(5, rel=0.04)


def test_a_clean_film_shows_no_noise():
    film = np.stack([gaussian_filter(plane, 0.6 * t) for t, plane in enumerate(pan(4, size=SIZE))])
    assert differences(film, False).variance(0.0) == 0


def test_a_fixed_pattern_counts_as_noise():
    pattern = noisy(np.zeros(SIZE), 10, seed=1)
    variance = differences(noisy(still(4, size=SIZE) + pattern, 10)).variance(200)
    assert variance == pytest.approx(200, rel=0.1)


def test_grain_is_not_white_and_a_true_map_of_levels_is_kept():
    grain = gaussian_filter(noisy(np.zeros((4, *SIZE)), 30), (0, 0.8, 0.8))
    found = differences(still(4, size=SIZE) + grain)
    assert not found.white
    assert found.near == pytest.approx(grain.var(), rel=0.1)
    levels = np.broadcast_to(np.linspace(0.3, 1.7, 144, dtype=np.float32), SIZE)
    found = differences(noisy(still(4, size=SIZE), 10 * np.sqrt(levels)), levels=levels)
    assert not found.even
    assert found.near == pytest.approx(100, rel=0.08)


def test_each_plane_gets_its_level_if_they_differ():
    def levels(sigmas):
        stack = noisy(pan(4, size=SIZE), np.array(sigmas)[:, None, None])
        return levels_of([finest_energy(plane[None], np.ones(SIZE, bool)) for plane in stack])

    assert (levels([20] * 4) == 1).all()
    assert levels([10, 20, 20, 30]) == pytest.approx(np.array([1, 4, 4, 9]) / 4.5, rel=0.15)
