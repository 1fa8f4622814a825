"""What looks like a defect in one window, and what the whole image says of it."""

import numpy as np
import pytest
from files.helpers import dicom
from frames import SKY_SIGMA, diagnosed, page, photograph, sky, star
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import binary_dilation, gaussian_filter, label
from scipy.special import ndtr

import rwe_cli
from rwe_cli.engine.defects import windows
from rwe_cli.engine.defects.candidates import GROUP, LEVELS
from rwe_cli.engine.defects.evidence import choose_defects
from rwe_cli.engine.defects.search import find_defects
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options

FLAT, CALM, BUSY = 0, 9, 20


def chosen(counts, flat_is_drawn=False, areas=None):
    """How many sure candidates are kept at each level, in regions of 100,000 pixels each."""
    groups = np.zeros(sum(counts.values()), GROUP)
    groups["odds"], groups["activity"] = 8, np.repeat(list(counts), list(counts.values()))
    area = np.zeros(LEVELS)
    area[list(counts)] = areas or 1e5
    kept = groups["activity"][choose_defects(groups, area, flat_is_drawn)]
    return [np.sum(kept == level) for level in counts]


def search(frame, sigma=SKY_SIGMA, neighbour=None, **options):
    """The detector, and its mask."""
    image = windows.Image(
        frame[None], None, lambda *_: sigma, frame.itemsize > 1, neighbour=neighbour
    )
    found = find_defects(image, Options(**options), Workers())
    return found, np.zeros(frame.shape, bool) if found.mask is None else found.mask[0]


def test_candidates_that_crowd_into_busy_regions_are_the_scene():
    assert chosen({CALM: 0, BUSY: 130}) == [0, 0]
    assert chosen({CALM: 10, BUSY: 130}) == [10, 10]


def test_a_lone_hit_needs_no_other_to_vouch_for_it_unless_it_was_drawn():
    assert chosen({FLAT: 1, CALM: 0, BUSY: 1}) == [1, 0, 1]
    assert chosen({FLAT: 1, CALM: 0, BUSY: 1}, flat_is_drawn=True) == [0, 0, 1]
    assert chosen({FLAT: 30, CALM: 25}, flat_is_drawn=True) == [30, 25]


def test_many_likely_candidates_vouch_for_each_other_although_none_is_sure():
    groups, area = np.zeros(250, GROUP), np.zeros(LEVELS)
    groups["odds"], area[FLAT] = 1.6, 1.5e5
    assert choose_defects(groups, area, flat_is_drawn=False).all()
    assert not choose_defects(groups[:2], area, flat_is_drawn=False).any()


def test_a_field_of_sharp_faint_stars_loses_its_hits_and_next_to_no_star():
    rng, points = np.random.default_rng(0), np.zeros((384, 384))
    places = rng.uniform(0, 384, (2, 150, 1))
    down, across = np.diff(ndtr((np.arange(385) - places) * 2.355 / 1.5))
    light = 400 + (down.T * 10 ** rng.uniform(2.4, 5, 150)) @ across
    points[*rng.integers(4, 380, (2, 120))] = 20 * 10 ** rng.uniform(1, 2.5, 120)
    frame = (rng.poisson(light) + points).astype("f4")
    _, mask = rwe_cli.denoise(frame, only="impulses", return_mask=True)
    assert mask[points > 0].mean() > 0.95
    assert label(mask & ~binary_dilation(points > 0, iterations=2))[1] < 15  # a tenth of the stars


def test_a_saturated_region_hides_defects_and_so_does_not_set_their_rate():
    assert chosen({FLAT: 0, CALM: 40}) == [0, 40]


@given(st.floats(0.3, 300), st.floats(0.05, 1.5))
def test_evenly_scattered_defects_are_nearly_always_kept(mean, busy_area):
    draws = np.random.default_rng(0).poisson([mean, mean * busy_area], (50, 2))
    kept = [chosen({CALM: a, BUSY: b}, areas=[1e5, 1e5 * busy_area]) for a, b in draws]
    assert np.sum(kept) >= 0.85 * draws.sum()


def crowded_field(fwhm, side=160, count=4000):
    rng = np.random.default_rng(0)
    edges = (np.arange(side + 1) - rng.uniform(0, side, (2, count, 1))) * 2.355 / fwhm
    down, across = np.diff(ndtr(edges))
    return sky(side) + (down.T * np.minimum(200 * rng.pareto(1.2, count), 3e4)) @ across


def test_stars_as_sharp_as_hits_stay_and_the_caller_is_told():
    found, mask = search(crowded_field(0.9))
    assert not mask.any()
    assert found.suspects > 100
    assert found.sharp_stars
    assert "--defects all" in diagnosed(crowded_field(0.9)).noise.warnings[0]
    assert search(crowded_field(0.9), defects="all")[1].sum() == found.suspects


def test_labels_and_ticks_on_a_noise_free_ground_stay():
    frame = np.zeros((160, 240), np.uint8)
    grain = gaussian_filter(np.random.default_rng(0).normal(0, 100, (160, 120)), 1.5)
    frame[:, 120:] = (80 + grain).clip(0, 255)
    sheet = Image.fromarray(frame)
    ImageDraw.Draw(sheet).text((8, 8), "MI 1.4", 255, ImageFont.load_default(12))
    frame = np.array(sheet)
    frame[40::37, 100], frame[120, 10:60] = 255, 255
    assert not search(frame, 1.0)[1].any()


def test_the_leaders_of_a_page_stay_and_its_specks_go():
    ink = page(16) < 128
    ink[:, 110:] = False
    for top in range(16, 180, 21):
        ink[top : top + 2, 120:250] = np.arange(130) % 7 < 2
    specks = np.random.default_rng(0).random(ink.shape) < 0.003
    specks &= ~binary_dilation(ink, iterations=2)
    black = rwe_cli.denoise(np.uint8(255) * ~(ink | specks), only="impulses") == 0
    assert black[:, 120:][ink[:, 120:]].mean() > 0.95
    assert black[specks].mean() < 0.1


def test_what_the_next_plane_shows_too_is_signal_unless_it_is_fixed():
    first, second = sky(seed=0), sky(seed=1)
    first[20, 20:26] += 2000  # a vessel, which moves on a little
    second[20, 21:27] += 1700
    first[60, 60:66] += 2000  # a hit
    for frame in first, second:
        frame[80:82, 30:32] += 2000  # hot pixels
    assert search(first)[1][20, 20:26].all()
    found, mask = search(first, neighbour=second[None])
    assert (mask[20].any(), mask[60, 60:66].all(), mask[80:82, 30:32].all()) == (False, True, True)
    assert found.suspects >= 6
    _, repaired = rwe_cli.denoise(np.stack([first, second]), only="impulses", return_mask=True)
    assert np.array_equal(repaired[0], mask)


@pytest.mark.xfail(
    reason="the net takes the spikes for more of the bright noise",
    raises=AssertionError,
    strict=True,
)
def test_a_spike_is_measured_against_the_noise_at_its_own_brightness():
    light = np.where(np.arange(160) < 80, 25.0, 10_000.0) * np.ones((160, 1))
    frame = np.random.default_rng(0).poisson(light).astype(np.uint16)
    frame[20::30, [30, 130]] += 100  # 20 sigma in the dark, and one in the light
    found = find_defects(
        windows.Image(frame[None], None, lambda _, x: x**0.5), Options(), Workers()
    )
    assert found.mask is not None
    assert np.argwhere(found.mask[0]).tolist() == [[row, 30] for row in range(20, 160, 30)]


@pytest.mark.parametrize(
    ("modality", "flags", "repaired"), [("DX", "", 1), ("MR", "", 0), ("CT", "--defects all", 1)]
)
def test_a_reconstructed_image_has_no_hot_pixels(rwe, tmp_path, modality, flags, repaired):
    frame = sky(64).astype(np.uint16)
    frame[30, 30] = 3000
    (tmp_path / "in.dcm").write_bytes(dicom(frame, Modality=modality))
    (record,) = rwe(f"denoise in.dcm out.dcm --only impulses --json {flags}").records
    assert record["defects"] == repaired


def test_a_repair_in_one_channel_keeps_the_colour():
    grey = photograph(128) * 0.7 + 60 * star(128, 64, 64, 0.5)
    picture = np.dstack([grey + 20, grey + 10, grey]).round().astype(np.uint8)
    bad = np.zeros(picture.shape, bool)
    bad[64, :, 0] = True
    result = rwe_cli.denoise(picture * ~bad, mask=bad, only="impulses", channel_axis=2)
    assert abs(result[64, :, 0].astype(int) - result[64, :, 1] - 10).max() <= 5


@given(
    st.integers(0, 99),
    st.tuples(st.sampled_from([1, 3]), st.integers(1, 30), st.integers(1, 30)),
    st.sampled_from([0, 1e-30, 1, 1e36]),
    st.sampled_from([0, 0.3, 1]),
)
def test_any_shape_and_scale_is_searched_and_missing_pixels_are_never_defects(
    seed, shape, unit, gaps
):
    rng = np.random.default_rng(seed)
    planes, missing = unit * rng.standard_cauchy(shape), rng.random(shape[1:]) < gaps
    found = find_defects(windows.Image(planes, missing, lambda *_: unit), Options(), Workers())
    assert 0 <= found.share <= 1
    assert found.mask is None or not found.mask[:, missing].any()
