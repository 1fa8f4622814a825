import numpy as np
import pytest
from skimage import data

from rwe_cli.engine.defects.features import CHANNELS
from training.defects import hits
from training.defects.draws import points
from training.defects.simulator import example

PICTURES = [data.chelsea().astype(np.float32) / 255]


def test_a_star_has_its_flux_and_its_width():
    star = points(np.array([[20.5], [20.5]]), np.array([1000.0]), 6.0, 41)
    assert star.sum() == pytest.approx(1000)
    assert star[20, 23] / star[20, 20] == pytest.approx(0.5, abs=0.01)


def test_clusters_are_no_larger_than_asked():
    sizes = [np.count_nonzero(hits.clusters(np.random.default_rng(k), 40, 1, 6)) for k in range(50)]
    assert (min(sizes), max(sizes)) == (1, 6)


def test_examples_are_finite_seeded_and_mostly_sound():
    shares = []
    for seed in range(60):
        first, again = (example(np.random.default_rng(seed), PICTURES, 48) for _ in "12")
        assert [a.shape for a in first] == [(CHANNELS, 48, 48), (3, 48, 48), (3, 48, 48)]
        assert all(np.isfinite(a).all() for a in first)
        assert all(np.array_equal(a, b) for a, b in zip(first, again, strict=True))
        shares.append(first[1][0].mean())
    assert 0.2 < np.mean(np.array(shares) > 0) < 0.8
    assert np.mean(shares) < 0.1
