import numpy as np
import pytest

from rwe_cli.bands import is_labels

RANDOM = np.random.default_rng(0)
PICTURE = RANDOM.integers(0, 256, (64, 64))
Y, X = np.mgrid[:64, :64]


@pytest.mark.parametrize(
    "band",
    [
        np.full((64, 64), 255),
        RANDOM.integers(0, 2, (64, 64)),
        RANDOM.integers(0, 12, (64, 64)),
        Y // 4 * 16 + X // 4,
        np.clip(2000 - (Y - 32) ** 2 - (X // 8) ** 2, 0, None).astype(float),
    ],
    ids=["opaque", "scattered mask", "scattered classes", "256 regions", "terraces"],
)
def test_masks_and_labels(band):
    assert is_labels(band, PICTURE)


@pytest.mark.parametrize(
    ("band", "picture"),
    [
        (RANDOM.normal(100, 8, (64, 64)).round(), PICTURE),
        (RANDOM.normal(100, 8, (64, 64)).round() * (X > 50), PICTURE),
        (RANDOM.normal(Y, 0.5).round(), PICTURE),
        (RANDOM.normal(100, 8, (32, 32)).repeat(2, 0).repeat(2, 1), PICTURE),
        (RANDOM.poisson(0.2, (64, 64)), RANDOM.poisson(1, (64, 64))),
    ],
    ids=["noisy", "mostly empty", "faint noise", "half resolution", "photon counts"],
)
def test_measurements(band, picture):
    assert not is_labels(band, picture)
