from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from rwe_cli.engine.model.bands import BANDS
from rwe_cli.engine.nets.inputs import CONTEXT, STATISTICS
from training.noise import damage, graphics, sensors
from training.noise.continuum import any_exposure
from training.noise.examples import noise_example, smear_example
from training.noise.simulator import KINDS, shoot

PICTURES = [data.chelsea().astype(np.float32) / 255]


def neighbour_correlation(noise):
    return np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1]


def test_the_shares_of_the_kinds_add_up():
    assert sum(kind.share for kind in KINDS.values()) == pytest.approx(1)


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_gives_finite_planes_and_the_same_for_a_seed(name):
    for seed in range(12):
        shot, again = (shoot(np.random.default_rng(seed), PICTURES, KINDS[name], 32) for _ in "12")
        assert shot.noisy.shape == shot.clean.shape == shot.smears.shape
        assert shot.noisy.shape in ((1, 32, 32), (3, 32, 32))
        assert np.isfinite(shot.noise).all()
        assert np.array_equal(shot.noisy, again.noisy)


def test_a_clean_picture_has_no_noise_even_as_a_jpeg():
    kind = replace(KINDS["clean"], jpeg=1, impulses=0, sharp=0, dropouts=0)
    shot = shoot(np.random.default_rng(0), PICTURES, kind, 32)
    assert not shot.noise.any()
    assert not shot.smears.any()


def test_sharp_impulses_are_marked_and_are_no_part_of_the_noise():
    kind = replace(KINDS["clean"], impulses=0, sharp=1, dropouts=0)
    shot = shoot(np.random.default_rng(0), PICTURES, kind, 64)
    error = abs(shot.noisy - shot.clean)
    assert not shot.noise.any()
    assert shot.smears[error > 30].min() > 0.9
    assert shot.smears[error < 0.01].max() < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_a_cameras_noise_is_correlated_and_the_papers_is_not(seed):
    grey = np.full((64, 64, 3), 0.4, np.float32)
    camera, gaussian = (
        sensor(np.random.default_rng(seed), grey, False)[0] - grey
        for sensor in (sensors.camera, sensors.gaussian)
    )
    assert abs(neighbour_correlation(gaussian)) < 0.05 < neighbour_correlation(camera)


def test_photon_noise_grows_with_the_light():
    steps = np.repeat(np.float32([0.0, 0.2, 0.8]), 64)[:, None, None].repeat(64, 1)
    noise = sensors.photon_counter(np.random.default_rng(3), steps, False)[0] - steps
    assert noise[128:].var() / noise[64:128].var() == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("seed", range(10))
def test_grain_of_over_three_levels_is_noise_and_fainter_grain_is_not(seed):
    fine, coarse = (
        255 * np.std(film(np.random.default_rng(seed), PICTURES[0], False)[0] - PICTURES[0])
        for film in (sensors.fine_film, sensors.coarse_film)
    )
    assert 0 < fine <= 3 < coarse


@pytest.mark.parametrize("seed", range(20))
def test_dropouts_come_in_runs_and_are_marked_and_are_no_part_of_the_noise(seed):
    rng = np.random.default_rng(seed)
    lost = damage.dropouts(rng, 64)
    runs = max((lost[1:] & lost[:-1]).sum(), (lost[:, 1:] & lost[:, :-1]).sum())
    assert runs >= 0.45 * lost.sum() > 0
    intact = shoot(rng, PICTURES, replace(KINDS["clean"], impulses=0, sharp=0, dropouts=0), 64)
    shot = damage.with_dropouts(rng, intact)
    assert shot.smeared
    assert not shot.noise.any()
    assert np.all(shot.smears[abs(shot.noisy - shot.clean) > 30] > 0.9)
    assert not shot.smears[shot.noisy == shot.clean].any()


@pytest.mark.parametrize("name", ["lettered", "ruled", "repeated", "striped", "screened"])
def test_graphics_change_a_scene_and_keep_its_shape_and_range(name):
    scene = PICTURES[0][:64, :64]
    for seed in range(10):
        drawn = getattr(graphics, name)(np.random.default_rng(seed), scene)
        assert (drawn.shape, drawn.dtype) == (scene.shape, scene.dtype)
        assert -1e-6 <= drawn.min() < drawn.max() <= 1 + 1e-6
        assert not np.array_equal(drawn, scene)


def test_the_continuum_calls_only_white_and_even_noise_plain():
    exposures = [any_exposure(np.random.default_rng(seed), PICTURES, 48) for seed in range(150)]
    likeness = np.array([neighbour_correlation((e.noisy - e.clean)[..., 0]) for e in exposures])
    plain = np.array([e.plain for e in exposures])
    assert np.median(abs(likeness[plain])) < 0.05
    assert np.mean(likeness[~plain] > 0.3) > 0.2


def test_examples_have_the_shapes_that_the_nets_take():
    rng = np.random.default_rng(0)
    cells, context = (3 * BANDS, 8, 8), (CONTEXT + 1, 1, 1)
    for _ in range(10):
        shapes = [a.shape for a in noise_example(PICTURES, rng)]
        assert shapes == [(15, 64, 64), cells, (STATISTICS, 8, 8), context, cells, (6, 8, 8)]
        assert [a.shape for a in smear_example(PICTURES, rng)] == [(6, 64, 64), (3, 64, 64)]
