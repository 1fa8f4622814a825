import numpy as np
import pytest
from frames import photograph
from PIL import Image

from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.diagnosis import DITHERED
from rwe_cli.engine.pipeline import restore

CLEAN = photograph(192).astype(np.uint8)
BAYER = np.tile([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]], (48, 48)) / 16


@pytest.mark.parametrize(
    "picture",
    [
        np.array(Image.fromarray(CLEAN).convert("1")),
        (255 * (CLEAN / 255 > BAYER)).astype(np.uint8),
        (51 * np.floor(CLEAN / 51 + BAYER)).astype(np.uint8),
    ],
    ids=["diffused", "ordered", "six levels"],
)
def test_a_dithered_picture_is_named_and_left_alone(picture):
    result = restore(picture[None], Options(threads=1))
    assert result.noise.warnings == (DITHERED,)
    assert np.array_equal(result.image[0], picture)
