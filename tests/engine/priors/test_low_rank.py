"""Both shrinkers, through the pass that uses them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Search, find_groups
from rwe_cli.engine.priors.low_rank import low_rank
from rwe_cli.engine.priors.polynomial_shrinkage import by_products
from rwe_cli.engine.priors.shrinkage import Cutoff, ShrinkJob, Wiener, by_svd

ALONE = Workers()
both = pytest.mark.parametrize("shrinker", [by_svd, by_products])


def one_pass(z, search, variance, rule, **options):
    groups = find_groups(z.mean(0), search, ALONE)
    return low_rank(z, groups, np.full_like(z, variance), rule, ALONE, **options)


def rms(a):
    return np.sqrt(np.mean(a**2))


@pytest.mark.parametrize(
    ("patch", "group"), [(3, 5), (6, 16), (8, 24), (8, 32), (11, 16), (11, 60), (16, 33)]
)
@pytest.mark.parametrize(
    ("rule", "tolerance"),
    [(Cutoff(1.0, 0.0, 3, 0.0), 0.4), (Cutoff(1.0, 1.0, 1, 2.0), 0.7), (Wiener(0.5, 1.0), 0.1)],
)
def test_products_agree_with_svd(colour, patch, group, rule, tolerance):
    clean = colour.transpose(2, 0, 1).astype(np.float32, order="C")[:, :32, :40].copy()
    z = clean + 20 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    options = {"pilot": clean if isinstance(rule, Wiener) else None, "taper": 0.5, "chroma": 2}
    options["distrust"] = 0.5 * (patch % 2)
    fast, plain = (
        one_pass(z, Search(patch, group, 3, 7), 400, rule, shrinker=shrinker, **options)
        for shrinker in (by_products, by_svd)
    )
    assert rms(fast.image - plain.image) < tolerance  # of a change of about 18
    assert rms(fast.leverage - plain.leverage) < 0.03


@both
def test_a_planted_low_rank_matrix_is_recovered(shrinker):
    rng, k, patch = np.random.default_rng(1), 32, 8
    planted = 100 + 30 * rng.standard_normal((k, 2)) @ rng.standard_normal((2, patch**2))
    noisy = planted + 5 * rng.standard_normal(planted.shape)
    h, s, vt = np.linalg.svd(noisy - noisy.mean(0), full_matrices=False)
    truncated = (h[:, :2] * s[:2]) @ vt[:2] + noisy.mean(0)
    plane = np.append(noisy, np.zeros(16)).astype(np.float32)  # the patches, one below another
    corners = (np.arange(k, dtype=np.int32) * patch**2)[None]
    task = ShrinkJob(plane, None, patch, corners, np.ones(patch, "f4"), np.array([25], "f4"))
    result = shrinker(task, Cutoff(2.0, 0.0, 4, 0.0))[0, :-16].reshape(planted.shape)
    assert rms(result - truncated) < 0.02
    assert rms(result - planted) < 2


@both
@given(st.sampled_from([1, 3]), st.integers(1, 70), st.integers(1, 20), st.integers(2, 12))
def test_without_noise_a_pass_changes_nothing(shrinker, channels, height, width, patch):
    z = np.random.default_rng(patch).uniform(0, 255, (channels, height, width)).astype(np.float32)
    rule = Cutoff(1.0, 0.0, 2, 0.0)
    result = one_pass(z, Search(patch, 6, 4, 3), 1e-6, rule, taper=0.7, shrinker=shrinker)
    np.testing.assert_allclose(result.image, z, atol=0.01)


def test_leverage_is_the_derivative_when_groups_become_their_mean():
    z = np.random.default_rng(2).standard_normal((1, 40, 40), np.float32)
    result = one_pass(z, Search(6, 16, 3, 7), 1e4, Cutoff(1.0, 0.0, 2, 0.0))
    np.testing.assert_allclose(result.leverage, 1 / 16, rtol=1e-4)


@pytest.mark.parametrize("rule", [Cutoff(1.0, 1.0, 2, 1.0), Wiener(1.0, 1.0)])
def test_a_peak_too_bright_for_float32_passes_through(rule):
    z = np.random.default_rng(3).standard_normal((1, 32, 32), np.float32)
    z[0, 16, 16] = 1e7
    result = one_pass(z, Search(6, 16, 3, 7), 1, rule, pilot=z).image
    assert result[0, 16, 16] == pytest.approx(1e7, rel=1e-5)
    assert np.sort(abs(result), None)[-2] < 6
