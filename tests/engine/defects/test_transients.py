"""Damage of single frames is repaired from their neighbours with `defects="all"`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import chelsea
from scipy import ndimage
from stacks import gain, noisy, pan, still

from rwe_cli import add_noise, denoise
from rwe_cli.engine.defects.transients import fill_from_neighbours, find_transients
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import unnamed_axes
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.pipeline import restore_stack

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")
CLEAN = 40 + 0.6 * pan(5, size=(80, 96))


def cover(kind):
    """How far each pixel is hidden, from 0 to 1."""
    hidden, rng = np.zeros(CLEAN.shape), np.random.default_rng(0)
    for t, frame in enumerate(hidden):
        if kind == "streaks":
            frame[3 + 3 * t :: 19, 10 * t : 10 * t + 40] = 1
        elif kind == "blotches":
            field = ndimage.gaussian_filter(rng.normal(size=frame.shape), 3)
            frame[field > np.quantile(field, 0.98)] = 1
        elif kind == "hair":
            frame[range(80), (15 + 15 * t + 6 * np.sin(np.arange(80) / 9)).astype(int)] = 1
        else:
            frame[10 + 14 * t, 20::40] = 25
            frame[:] = ndimage.gaussian_filter(frame, 2)
    return hidden


def damaged(kind, sigma=5):
    hidden = cover(kind)
    return (noisy(CLEAN, sigma) * (1 - hidden) + 240 * hidden).astype(np.float32), hidden


def found_in(film, fwhm=None):
    frames = film[:, None]
    return np.array(find_transients(frames, np.isfinite(frames), fwhm, Workers()))[:, 0]


@pytest.mark.parametrize("kind", ["streaks", "blotches", "hair", "dust"])
def test_damage_of_any_shape_goes_and_is_in_the_mask(kind):
    film, hidden = damaged(kind)
    result, mask = denoise(film, defects="all", return_mask=True)
    plain = abs(film - CLEAN) > 30
    assert np.mean(abs(result - CLEAN)[plain] > abs(film - CLEAN)[plain] / 2) < 0.1
    assert mask[plain].mean() > 0.9
    assert mask[hidden < 0.01].mean() < 0.002


def test_only_the_damage_changes_if_so_asked_and_it_is_reported_as_rvin():
    film, hidden = damaged("blotches")
    planes = [StackPlane(frame[None], Options(defects="all", only="impulses")) for frame in film]
    results = [it for _, it in sorted(restore_stack(planes, unnamed_axes((5,)), keep_mask=True))]
    changed = np.vstack([it.image for it in results]) != film
    assert changed[hidden > 0].mean() > 0.9
    assert changed[hidden == 0].mean() < 0.002
    assert results[2].noise.rvin == pytest.approx(hidden.mean(), rel=0.2)
    assert (results[2].noise.spin, results[2].noise.sigma) == pytest.approx((0, 5), abs=0.5)


def test_blotches_stay_without_the_flag_and_under_protection():
    film, hidden = damaged("blotches")
    cores = ndimage.binary_erosion(hidden, np.ones((1, 3, 3)))
    assert denoise(film)[cores].min() > 200
    assert (denoise(film, defects="all", protect=hidden > 0)[hidden > 0] == 240).all()


def test_spots_as_wide_as_the_stars_stay_even_so():
    (dust, _), (streaks, hidden) = damaged("dust"), damaged("streaks")
    assert not found_in(dust, fwhm=3).any()
    assert found_in(streaks, fwhm=3)[hidden > 0].mean() > 0.9


@pytest.mark.parametrize("kind", ["clean", "flicker", "grain", "photons"])
def test_nothing_is_found_in_a_sound_film(kind):
    films = {
        "clean": CLEAN,
        "flicker": noisy(CLEAN, 3) * np.array([1, 0.8, 1.1, 1, 1.3])[:, None, None],
        "grain": CLEAN + ndimage.gaussian_filter(noisy(0 * CLEAN, 25), (0, 0.8, 0.8)),
        "photons": np.random.default_rng(0).poisson(CLEAN / 4),
    }
    assert found_in(films[kind]).mean() < 0.001


def test_a_blotch_in_colour_takes_the_detail_that_it_hid():
    clean = pan(4, size=(64, 72), corner=(90, 140), image=chelsea())
    film, at = noisy(clean, 3), np.s_[1, 20:40, 25:45]
    film[at] = 255, 255, 255
    result = denoise(film, channel_axis=-1, defects="all")
    assert gain(result[at], clean[at].mean((0, 1)), clean[at]) > 6


def test_a_band_of_static_does_not_cut_its_frame_out_of_the_film():
    film, at = noisy(CLEAN, 2), np.s_[2, 30:45]
    film[at] = np.random.default_rng(0).uniform(0, 255, film[at].shape)
    assert gain(denoise(film, defects="all")[at], film[at], CLEAN[at]) > 20


def test_lone_impulses_are_left_to_the_solver():
    film = add_noise(CLEAN.astype("u1"), sigma=10, rvin=0.05, seed=0)
    assert gain(denoise(film, defects="all"), denoise(film), CLEAN) > -0.5


def test_a_gap_is_filled_along_the_motion_unless_no_frame_shows_it():
    for film, shown in (CLEAN, True), (still(5, size=(80, 96)), False):
        lost = np.zeros((5, 1, 80, 96), bool)
        lost[:, :, 30:50, 40] = True
        frames = np.where(lost, np.float32(-1), film[:, None])
        fill_from_neighbours(frames, ~lost, lost, Workers())
        assert frames[lost] == pytest.approx(film[lost[:, 0]] if shown else -1, abs=2)


@settings(max_examples=30)
@given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 30), st.integers(1, 30)),
    scale=st.sampled_from([0, 1e-20, 1, 1e300]),
    gap=st.sampled_from([np.nan, np.inf, 0]),
)
def test_any_film_can_be_searched_and_what_is_unknown_is_no_damage(shape, scale, gap):
    film = noisy(pan(shape[0], size=shape[1:])).astype(float) * scale
    film[0, ::2] = gap
    found = found_in(film)
    assert found.shape == shape
    assert not found[~np.isfinite(film)].any()
