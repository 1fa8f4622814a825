import numpy as np
import pytest
from sensors import BIAS, GAIN, counted, exposures, flat, mosaic, scene
from stacks import gain

from rwe_cli import NoiseWarning, check, denoise, measure_profile
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.noise import survey
from rwe_cli.engine.pipeline import estimate
from rwe_cli.profiles.applying import with_profile

CLEAN = scene()[40:136, 40:136]
WHITE = measure_profile(exposures(flat(120), 10), calibrate="flat")
PHOTONS = measure_profile(counted(np.array([flat(0), flat(900)])), calibrate="flat")
pytestmark = pytest.mark.filterwarnings("error:.*profile")


def noise_of(image, profile, **options):
    plane = with_profile(StackPlane(image[None], Options(**options)), profile)
    return estimate(plane.samples, plane.options)


def woven():
    """Two random tiles in random order, three exposures of them, and the profile of two."""
    rng = np.random.default_rng(0)
    tiles = rng.integers(40, 216, (2, 6, 6))
    clean = np.block([[tiles[i] for i in row] for row in rng.integers(0, 2, (16, 16))])
    first, second, noisy = exposures(clean, 2, 3)
    return clean, noisy, measure_profile([first, second], calibrate="repeats")


def test_sharp_texture_under_faint_noise_gains_and_no_net_is_asked_for_the_noise(monkeypatch):
    monkeypatch.setattr(survey, "judge", None)
    clean, noisy, profile = woven()
    assert gain(denoise(noisy, profile=profile), noisy, clean) > 1


def test_white_texture_without_a_calm_part_gets_no_warning():
    _, noisy, profile = woven()
    assert noise_of(noisy, profile).warnings == ()


SENSORS = {
    "white": (scene(), lambda clean, seed: exposures(clean, 10, 1, seed=seed)[0]),
    "correlated": (scene(), lambda clean, seed: exposures(clean, 8, 1, 0.8, seed)[0]),
    "photons": (BIAS + 4 * scene(), lambda clean, seed: counted((clean - BIAS) / GAIN, seed)),
    "blue": (
        scene(colour=True),
        lambda clean, seed: exposures(clean, np.array([5, 4, 14]), 1, seed=seed)[0],
    ),
    "mosaic": (
        BIAS + 4 * mosaic(scene(colour=True)),
        lambda clean, seed: counted((clean - BIAS) / GAIN, seed),
    ),
}


BEHIND = pytest.mark.xfail(reason="it is 0.06 dB behind", raises=AssertionError, strict=True)


@pytest.mark.filterwarnings("ignore:the result is in doubt")
@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[BEHIND] * (kind == "mosaic")) for kind in SENSORS]
)
def test_a_profile_is_not_behind_the_estimate(kind):
    clean, expose = SENSORS[kind]
    axis = {"channel_axis": -1 if clean.ndim == 3 else None}
    profile = measure_profile(
        [expose(clean, seed) for seed in range(3)], calibrate="repeats", **axis
    )
    noisy = expose(clean := clean[32:160, 32:160], 9)
    assert gain(denoise(noisy, profile=profile, **axis), denoise(noisy, **axis), clean) > -0.05


def test_a_stack_keeps_the_profile_s_noise():
    stack = exposures(CLEAN[:48, :48], 10, 4, seed=3)
    assert (
        gain(denoise(stack, profile=WHITE), denoise(stack[0], profile=WHITE), CLEAN[:48, :48]) > 1
    )


def test_listed_bad_pixels_are_repaired_unless_only_noise_is_to_go():
    darks, light = counted(np.zeros((2, 64, 64))), counted(np.full((64, 64), 100), 5)
    darks[:, 30, 30] += 80
    profile = measure_profile(darks, calibrate="flat", gain=GAIN)
    assert profile.bad_pixels == 1
    assert np.argwhere(denoise(light, profile=profile, return_mask=True)[1]).tolist() == [[30, 30]]
    assert not denoise(light[:40], profile=profile, only="noise", return_mask=True)[1].any()
    with pytest.raises(ValueError, match="64x64 sensor, but this image is 64x40"):
        denoise(light[:40], profile=profile)


def test_options_override_its_parts():
    light = counted(4 * CLEAN)
    assert noise_of(light, PHOTONS).gain == PHOTONS.noise.gain
    assert noise_of(light, PHOTONS, gain=5).gain == pytest.approx(5)
    found = noise_of(light, PHOTONS, read_noise=20)
    assert found.gain * BIAS + found.offset == pytest.approx(400, rel=0.01)
    found = noise_of(light, PHOTONS, sigma=70, spin=0.1)
    assert (found.model, found.sigma, found.spin, found.gain) == ("gaussian", 70, 0.1, None)
    assert noise_of(light, PHOTONS, noise_model="gaussian").gain is None


@pytest.mark.parametrize(("sigma", "times"), [(4, "0.[34]"), (22, "2")])
def test_other_noise_gets_a_warning(sigma, times):
    with pytest.warns(NoiseWarning, match=f"about {times}.* times as strong as the profile's"):
        denoise(exposures(CLEAN, sigma)[0], profile=WHITE, preset="fast")


@pytest.mark.parametrize(("sigma", "width"), [(1.5, 0), (10, 0), (8, 1.5)])
def test_its_own_noise_gets_no_warning_on_a_busy_scene(sigma, width):
    profile = measure_profile(exposures(flat(120), sigma, 2, width), calibrate="flat")
    busy = scene(400)[280:, :192]
    assert noise_of(exposures(busy, sigma, 1, width, 7)[0], profile).warnings == ()


@pytest.mark.parametrize(
    ("image", "keywords", "words"),
    [
        (np.zeros((8, 8), np.uint16), {}, "of uint8 samples, but these are uint16"),
        (np.zeros((8, 8, 3), np.uint8), {"channel_axis": -1}, "of 1 channel, but this image has 3"),
        (np.zeros((8, 8), np.uint8), {"preset": "paper"}, "paper"),
        (np.zeros((8, 8), np.uint8), {"profile": 3}, "a Profile or a path"),
    ],
)
def test_a_profile_that_does_not_fit_is_an_error(image, keywords, words):
    with pytest.raises(ValueError, match=words):
        denoise(image, **{"profile": WHITE} | keywords)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("size", [(1, 1), (1, 40), (7, 5), (17, 70)])
@pytest.mark.parametrize("width", [0, 1])
def test_images_of_any_size_stay_within_their_values(size, width):
    profile = measure_profile(exposures(flat(120), 10, 2, width), calibrate="flat")
    noisy = exposures(np.full(size, 99.0), 10)[0]
    result = denoise(noisy, profile=profile)
    assert noisy.min() <= result.min() <= result.max() <= noisy.max()


@pytest.mark.filterwarnings("ignore:the gain is uncertain")
def test_a_path_serves_for_denoise_and_check(tmp_path):
    WHITE.save(path := tmp_path / "p.json")
    first, second = exposures(CLEAN, 10, seed=4)
    result = denoise(first, profile=str(path), preset="fast")
    assert np.array_equal(result, denoise(first, profile=WHITE, preset="fast"))
    found = check(first, second=second, profile=path, preset="fast")
    assert found.gain_db == pytest.approx(gain(result, first, CLEAN), abs=0.7)
