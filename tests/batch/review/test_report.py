import io

import numpy as np
import pytest
from PIL import Image

from rwe_cli.batch.review.report import draw_report
from rwe_cli.engine.model.results import Noise, Restored
from rwe_cli.files import Plane


@pytest.mark.parametrize("size", [(90, 71), (700, 1301)])
def test_the_centre_is_shown_pixel_for_pixel(size):
    before, after = np.random.default_rng(0).integers(0, 256, (2, 3, *size), np.uint8)
    result = Restored(after, Noise(9, 0, 0), np.ones(after.shape, np.float32))
    drawn = draw_report("title", Plane(before), result, (0, 255), [], {}, "png")
    page = np.array(Image.open(io.BytesIO(drawn)).convert("RGB")).astype(int)
    for samples in before, after:
        top, left = size[0] // 2 - 20, size[1] // 2 - 20
        patch = samples[:, top : top + 40, left : left + 40].transpose(1, 2, 0)
        starts = np.argwhere((abs(page[:-40, :-40] - patch[0, 0]) <= 1).all(axis=2))
        assert any((abs(page[y : y + 40, x : x + 40] - patch) <= 1).all() for y, x in starts)
