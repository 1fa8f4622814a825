import numpy as np
import pytest
from frames import SKY, SKY_SIGMA, denoised, sky, star, star_field

from rwe_cli.engine.defects.separability import stands_out
from rwe_cli.engine.defects.view import view_of

ROWS, COLUMNS = np.mgrid[:32, :32] - 16.2
LIGHTS = {
    "star": star(32, 16.3, 15.8, 0.9),
    "star with wings": (1 + 0.46 * (ROWS**2 + COLUMNS**2)) ** -3,
    "slanting star": np.exp(-((ROWS + COLUMNS) ** 2) / 3 - (ROWS - COLUMNS) ** 2 / 30),
    "spectral line": np.exp(-((COLUMNS + 0.02 * ROWS) ** 2) / 2),
    "crossing lines": np.exp(-(COLUMNS**2) / 2) + np.exp(-(ROWS**2) / 3),
}


def marked(frame):
    known = np.ones(frame.shape, bool)
    view = view_of(frame.astype(np.float32), known, lambda _: SKY_SIGMA, 0.0)
    return np.argwhere(stands_out(view, ~known)).tolist()


@pytest.mark.parametrize("kind", LIGHTS)
def test_only_a_hit_stands_out_from_light_that_came_through_optics(kind):
    frame = sky(32) + 500 * SKY_SIGMA * LIGHTS[kind]
    assert marked(frame) == []
    frame[16, 16] += 2 * (frame[16, 16] - SKY)
    assert marked(frame) == [[16, 16]]


def test_among_hot_pixels_those_on_the_cores_of_stars_go_too():
    light, discs = star_field(200, 0.95)
    hot = np.random.default_rng(3).random(light.shape) < 0.015
    cores = tuple(np.transpose([divmod((light * disc).argmax(), 144) for disc in discs]))
    hot[cores] = True
    frame = sky(144) + light + hot * (30 * SKY_SIGMA + 0.7 * light)
    result = denoised(frame, only="impulses") - sky(144)
    fluxes = np.array([result[disc].sum() / light[disc].sum() for disc in discs])
    assert np.mean(abs(fluxes - 1) < 0.05) > 0.9
