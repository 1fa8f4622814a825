"""No-data, bands and statistics, as GDAL writes and reads them."""

import io

import numpy as np
import pytest
import rasterio
import tifffile
from files.helpers import fill, mirror, noise, rewritten, tiff

from rwe_cli import files

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
LOWEST = float(np.finfo("f4").min)
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def by_gdal(bands, finish=None, **profile):
    count, height, width = bands.shape
    size = {"width": width, "height": height, "count": count, "dtype": bands.dtype}
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **size, **profile) as file:
            file.write(bands)
            if finish:
                finish(file)
        return memory.read()


def as_gdal_reads(data):
    with rasterio.MemoryFile(data) as memory, memory.open() as file:
        return np.ma.masked_invalid(file.read(masked=True))


def with_no_data(values, text):
    return tiff(values, extratags=[(42113, "s", 0, text, True)])


def check_gaps(data, value=7):
    """We miss what GDAL misses; after a change it misses just the same, and sees the new value."""
    before, planes = as_gdal_reads(data), files.read(data).planes
    assert before.mask.any()
    ours = np.concatenate(
        [
            np.broadcast_to(False if it.missing is None else it.missing, it.samples.shape)
            | np.isnan(it.samples)
            for it in planes
        ]
    )
    assert np.array_equal(ours, before.mask)
    after = as_gdal_reads(rewritten(data, fill(value)))
    assert np.array_equal(after.mask, before.mask)
    assert np.array_equal(after.data[after.mask], before.data[before.mask], equal_nan=True)
    assert abs(after.compressed().astype(float) - value).max() <= 1


@pytest.mark.parametrize(
    ("dtype", "marker", "text"),
    [
        ("f4", LOWEST, "-3.40282e+38"),
        ("f4", LOWEST, "-3.4e+38"),
        ("f4", -9999.9, "-9999,9"),
        ("f8", np.finfo("f8").min, "-1.797693134862316e+308"),
        ("i4", -(2**31), "-2.14748e+09"),
        ("u8", 2**64 - 2, "18446744073709551614"),
    ],
)
def test_a_marker_is_known_however_its_text_was_rounded(dtype, marker, text):
    data = with_no_data(np.array([[marker, 5, 0]], dtype), text)
    assert files.read(data).planes[0].hidden.tolist() == [[True, False, False]]


def test_values_near_a_marker_are_data():
    assert (
        files.read(with_no_data(np.float32([[-9999.1, -9998.9]]), "-9999")).planes[0].hidden is None
    )


@pytest.mark.parametrize("marker", [0, -9999])
def test_a_float_result_keeps_off_the_marker(marker):
    check_gaps(by_gdal(np.float32([[[marker, 5, 6]]]), nodata=marker), marker)


@pytest.mark.parametrize("compress", ["none", "deflate"])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_absent_tiles_stay_absent(compress, interleave):
    bands = noise((2, 40, 40), "f4")
    bands[:, 16:, 16:] = LOWEST
    data = by_gdal(
        bands, nodata=LOWEST, sparse_ok=True, compress=compress, interleave=interleave, **TILES
    )
    check_gaps(data)
    assert 0 in tifffile.TiffFile(io.BytesIO(rewritten(data, fill(1)))).pages[0].databytecounts


@pytest.mark.parametrize("compress", ["lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize("layout", [{}, TILES, TILES | {"interleave": "band"}])
@pytest.mark.parametrize("count", [1, 3])
def test_lerc_keeps_nan_in_a_mask(compress, layout, count):
    bands = noise((count, 40, 37), "f4")
    bands[:, 10:35, 12:] = np.nan
    check_gaps(by_gdal(bands, nodata=np.nan, compress=compress, **layout))


@pytest.mark.parametrize("photometric", ["rgb", "minisblack"])
def test_each_band_has_its_own_no_data(photometric):
    bands = noise((3, 20, 20)) | 1
    bands[0, 3:5] = bands[1, :, 7] = bands[:, 15:] = 0
    check_gaps(by_gdal(bands, nodata=0, photometric=photometric), 0)


def test_a_no_data_colour_needs_all_its_bands():
    bands = np.uint8([[[1, 1, 9]], [[2, 5, 2]], [[3, 3, 3]]])
    check_gaps(
        by_gdal(bands, lambda file: file.update_tags(NODATA_VALUES="1 2 3"), photometric="rgb")
    )


@pytest.mark.parametrize("value", [5, 250])
def test_a_palette_entry_can_be_no_data(value):
    greys = {index: (index, index, index) for index in range(1, 10)} | {0: (5, 5, 5)}
    indices = np.uint8([[[0, 5, 6, 7]]])
    check_gaps(by_gdal(indices, lambda file: file.write_colormap(1, greys), nodata=0), value)


@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_an_internal_mask_hides_and_stays(compress):
    def finish(file):
        file.write_mask(noise((40, 40), seed=1) > 60)
        file.build_overviews([2])

    check_gaps(by_gdal(noise((3, 40, 40)), finish, compress=compress, **TILES))


@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_gdals_statistics_go_and_its_other_items_stay(compress):
    data = by_gdal(
        noise((1, 9, 9)),
        lambda file: file.update_tags(1, STATISTICS_MEAN=3, SENSOR="a"),
        compress=compress,
    )
    with rasterio.MemoryFile(rewritten(data, mirror)) as memory, memory.open() as file:
        assert file.tags(1) == {"SENSOR": "a"}


@pytest.mark.parametrize(
    ("highest", "value", "kept"), [(4095, 9, True), (4000, 9, False), (4095, 5000, False)]
)
def test_extremes_go_on_every_page_but_a_cameras_depth_stays(highest, value, kept):
    extremes = [(281, "H", 1, highest), (340, "d", 1, 3), (341, "d", 1, 4000)]
    data = tiff(noise((5, 6, 7), "u2", 4000), extratags=extremes)
    pages = tifffile.TiffFile(io.BytesIO(rewritten(data, fill(value)))).pages
    assert [[code in page.tags for code in (281, 340, 341)] for page in pages] == [
        [kept, False, False]
    ] * 5
