from dataclasses import replace

import numpy as np
import pytest
from frames import SKY, corrupt, diagnosed, page, sky, star

from rwe_cli.engine import output
from rwe_cli.engine.blocks import tiles
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import State

WHOLE = np.s_[:, :, :]


def repaired(frame, found, bad=False):
    """The frame and its trusted pixels, after the repair of what a search has `found`."""
    y, bad = frame[None].astype(np.float32), np.broadcast_to(bad, (1, *frame.shape))
    result, trusted = Detector(found[None], soft=True).repair(y, ~bad, bad, WHOLE)
    return result[0], trusted[0]


def test_print_is_not_settled():
    assert not diagnosed(corrupt(255 - page(14), 10)).detector.soft


def test_the_gap_between_stars_is_not_filled_unless_the_caller_asks():
    places = (10, 12), (14, 12), (12, 10), (12, 14)
    frame = sky(24) + 9000 * sum(star(24, *place, 0.8) for place in places)
    gap = np.zeros(frame.shape, bool)
    gap[12, 12] = True
    result, trusted = repaired(frame, gap)
    assert np.array_equal(result, frame.astype(np.float32))
    assert trusted.all()
    assert repaired(frame, gap, bad=gap)[0][gap] > frame[gap] + 500


@pytest.mark.parametrize("value", [0, 30000])
def test_a_dead_or_hot_pixel_on_a_star_is_repaired(value):
    truth = sky(24) + 3000 * star(24, 12, 11, 2)
    frame = truth.copy()
    frame[12, 12] = value
    result, trusted = repaired(frame, frame != truth)
    assert result[12, 12] == pytest.approx(truth[12, 12], rel=0.1)
    assert not trusted[12, 12]


@pytest.mark.parametrize("turns", range(4))
def test_a_source_that_the_edge_cuts_stays_and_a_track_there_goes(turns):
    light, track = 600 * star(32, -0.3, 8.2, 1.0), np.zeros((32, 32))
    track[0, 18:22] = track[:4, 27] = 600
    frame, light, track = (np.rot90(a, turns) for a in (sky(32) + light + track, light, track))
    result, _ = repaired(frame, light + track > 60)
    assert np.array_equal(result[light > 60], frame[light > 60].astype(np.float32))
    assert abs(result[track > 0] - SKY).max() < 80


def test_the_solver_may_not_raise_what_was_found_too_bright():
    found = replace(diagnosed(frame := sky(24), only="impulses"), detector=Detector(soft=True))
    tile = output.tile_of(found, *tiles.parts((1, 24, 24), False))
    y, trusted = tile.noise.scale.forward(tile.samples), tile.known.copy()
    x, spots = y.copy(), np.s_[0, 5, [5, 10, 15]]
    trusted[spots] = False
    y[spots] += [-20, -20, 20]
    x[spots] += [-10, 10, 10]
    result = output.finish_tile(tile, y, trusted, State(x, np.ones_like(x)), found, Workers())
    assert np.sign(result.samples[0] - frame)[spots[1:]].tolist() == [-1, 0, 1]
    assert result.repaired[spots].tolist() == [True, False, True]
