import numpy as np
import pytest
from stacks import noisy, pan

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Search, find_groups
from rwe_cli.engine.priors.low_rank import low_rank
from rwe_cli.engine.priors.shrinkage import Cutoff, ShrinkJob, Wiener, by_svd
from rwe_cli.engine.priors.tubes.matching import Box, Extent, Stacking, find_tubes
from rwe_cli.engine.priors.tubes.shrinkage import shrink_box, shrink_tubes

ALONE = Workers()


def rms(a):
    return np.sqrt(np.mean(a**2))


def by_numpy(tubes, pilot, variances, rule, noise):
    """One group of (depth, tubes, patch, patch), by `eigh` along the stack and then plain SVD."""
    depth, group, patch, _ = tubes.shape
    sigmas = np.sqrt(variances)[:, None]
    guide = (pilot if isinstance(rule, Wiener) else tubes).reshape(depth, -1) / sigmas
    basis = np.linalg.eigh(np.cov(guide).reshape(depth, depth))[1].T
    components, corners = [], (np.arange(group, dtype=np.int32) * patch**2)[None]
    for vector in basis:
        planes = [
            np.append(vector @ (a.reshape(depth, -1) / sigmas), [0] * 16) for a in (tubes, pilot)
        ]
        planes[1] = planes[1] if isinstance(rule, Wiener) else None
        task = ShrinkJob(
            *planes, patch, corners, np.ones(patch), np.array([vector @ noise @ vector])
        )
        components.append(by_svd(task, rule)[0, :-16])
    return (sigmas * (basis.T @ components)).reshape(tubes.shape)


@pytest.mark.parametrize(
    ("depth", "group", "patch"), [(1, 16, 8), (2, 48, 4), (5, 9, 6), (12, 32, 5)]
)
@pytest.mark.parametrize("rule", [Cutoff(1.0, 0.3, 1, 2.0), Wiener(0.8, 1.0)])
@pytest.mark.parametrize(("fading", "fixed"), [(0, 0), (0.4, 0.2)])
def test_a_group_is_shrunk_as_numpy_would(depth, group, patch, rule, fading, fixed):
    lags = abs(np.subtract.outer(range(depth), range(depth)))
    correlation = np.float32(fixed + (1 - fixed) * fading**lags)
    clean = pan(depth, (0, 1), (group * patch, patch), (60, 230))  # the patches, one below another
    variances = np.linspace(100, 300, depth, dtype=np.float32)
    z, pilot = noisy(clean, np.sqrt(variances)[:, None, None]), noisy(clean, 2, seed=1)
    corners = (np.arange(depth * group, dtype=np.int32) * patch**2).reshape(1, depth, group)
    box, taps = Box(corners, 0, group * patch, slice(0, depth)), np.ones(patch, np.float32)
    sums = shrink_box(z, pilot, box, variances[None], rule, taps, 0.0, correlation)
    tubes = (a.reshape(depth, group, patch, patch) for a in (z, pilot))
    expected = by_numpy(*tubes, variances, rule, correlation).reshape(z.shape)
    assert rms(expected - z) > 5
    assert rms(sums[0] - expected) < 0.5
    assert sums[1].sum() == depth * group


@pytest.mark.parametrize("rule", [Cutoff(1.0, 0.3, 1, 2.0), Wiener(0.8, 1.0)])
def test_one_plane_is_shrunk_as_an_image_is(colour, rule):
    clean = np.ascontiguousarray(colour.transpose(2, 0, 1), np.float32)
    z, search = noisy(clean), Search(6, 16, 5, 7)
    options = {"chroma": 2.0, "taper": 0.5, "distrust": 0.5}
    tubes = find_tubes(z.mean(0), Stacking.of(), search, Extent(1, 0), ALONE)
    joint = shrink_tubes(z, clean, tubes, 225.0, rule, ALONE, **options)
    groups, pilot = (
        find_groups(z.mean(0), search, ALONE),
        clean if isinstance(rule, Wiener) else None,
    )
    alone = low_rank(z, groups, 225.0, rule, ALONE, pilot=pilot, **options)
    assert rms(joint.image - alone.image) < 0.01
    assert rms(joint.leverage - alone.leverage) < 0.01


def test_what_no_tube_passes_keeps_the_earlier_estimate():
    z = pan(6, (0, 7), (48, 64)).reshape(1, -1, 64)
    tubes = find_tubes(z[0], Stacking.of(6), Search(4, 2, 4, 1), Extent(6, 0), ALONE)
    result = shrink_tubes(z, z, tubes, 1e-4, Wiener(1.0, 0.0), ALONE)
    assert (result.leverage == 0).any()
    assert np.allclose(result.image, z, atol=0.05)
