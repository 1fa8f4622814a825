"""Spots with the optics' soft edge are told from sharp hits, and stay."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from rwe_cli import denoise
from rwe_cli.engine.defects.spots import soft_spots, with_soft_spots
from rwe_cli.engine.model.problem import Mixture, State

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")
OFFSETS, SIGNS = st.floats(-0.5, 0.5), st.sampled_from([-1, 1])


def spot(side, row, column, fwhm):
    rows, columns = np.indices((side, side))
    return 0.5 ** (((rows - row) ** 2 + (columns - column) ** 2) / (fwhm / 2) ** 2)


@settings(max_examples=60)
@given(st.floats(1.5, 8), st.floats(1, 1.6), OFFSETS, OFFSETS, SIGNS)
def test_a_spot_of_at_least_the_width_is_soft_wherever_it_lies(fwhm, wider, down, across, sign):
    light = spot(41, 20 + down, 20 + across, fwhm * wider)
    found = light > light.max() / 2
    assert np.array_equal(soft_spots(sign * light, found, fwhm), found)


@settings(max_examples=60)
@given(st.floats(1.5, 8), st.integers(1, 12), st.sampled_from([(0, 1), (1, 0), (1, 1)]), SIGNS)
def test_a_thin_track_of_any_length_is_not_soft(fwhm, length, direction, sign):
    rise = np.zeros((24, 24))
    rise[*(5 + np.outer(direction, range(length)))] = sign
    assert not soft_spots(rise, rise != 0, fwhm).any()


@pytest.mark.parametrize(("impulses", "returned"), [(2, True), (30, False)])
def test_spots_that_the_solver_weighed_out_come_back_unless_impulses_abound(impulses, returned):
    y = 100 * spot(64, 20.3, 20, 2)[None].astype("f4")
    y[0, 50, : 2 * impulses : 2] = 100
    state = State(0 * y, np.float32(y < 20))
    image = with_soft_spots(state, y, Mixture(5, rvin=0.01), 1.6).image
    assert image.sum() == pytest.approx(y[0, :40].sum() * returned, rel=0.02)


@pytest.mark.parametrize(
    ("seed", "options"), [(1, {}), (2, {"planes": "separate", "psf_fwhm": 1.9})]
)
def test_blinking_molecules_keep_their_light_and_hot_pixels_go(seed, options):
    rng = np.random.default_rng(seed)
    places = np.arange(120) % 12, *(8 + 10 * np.array(divmod(rng.permutation(121)[:120], 11)))
    light = np.zeros((12, 120, 120))
    for t, *centre in zip(places[0], *(places[1:] + rng.uniform(-0.5, 0.5, (2, 120))), strict=True):
        light[t] += 100 * spot(120, *centre, 1.9)
    film = (100 + 2 * rng.poisson(20 + light) + rng.normal(0, 3, light.shape)).round().astype("u2")
    hot = np.s_[:4, 13::20, 13::20]
    film[hot] += 400
    result = denoise(film, **options)
    after, before = (ndimage.uniform_filter(a - 140.0, (1, 5, 5))[places] for a in (result, film))
    assert (after > before / 2).all()
    assert np.mean(result[hot] < 200) > 0.95
