import io

import numpy as np
import pytest
import tifffile
from files.helpers import (
    PROFILE,
    QUICK,
    camera_exif,
    fill,
    mirror,
    noise,
    opened,
    rewritten,
    saved,
    shown,
    smooth,
    tiff,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from rwe_cli import files

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"]


def parsed(data):
    return tifffile.TiffFile(io.BytesIO(data))


def tags_of(page):
    places = (273, 279, 324, 325, 330)
    return {tag.code: repr(tag.value) for tag in page.tags if tag.code not in places}


@settings(QUICK, max_examples=120)
@given(
    size=st.tuples(st.integers(1, 3), st.integers(1, 35), st.integers(2, 35)),
    dtype=st.sampled_from(TYPES),
    colour=st.sampled_from([("minisblack", 1), ("rgb", 3), ("separated", 4)]),
    planar=st.booleans(),
    coding=st.sampled_from(
        [(None, False), ("packbits", False), ("lzw", True), ("zlib", True), ("zstd", False)]
    ),
    options=st.fixed_dictionaries(
        {
            "byteorder": st.sampled_from("<>"),
            "bigtiff": st.booleans(),
            "tile": st.sampled_from([None, (16, 16)]),
            "rowsperstrip": st.integers(1, 9),
        }
    ),
)
def test_every_layout_keeps_its_tags(size, dtype, colour, planar, coding, options):
    (pages, height, width), (photometric, channels) = size, colour
    values = noise((pages, channels, height, width), dtype)
    if channels > 1:
        options["planarconfig"] = "separate" if planar else "contig"

    def make(array):
        array = array[:, 0] if channels == 1 else array if planar else np.moveaxis(array, 1, 3)
        compression, predictor = coding
        return tiff(
            array, photometric=photometric, compression=compression, predictor=predictor, **options
        )

    data = make(values)
    assert np.array_equal([plane.samples for plane in files.read(data).planes], values)
    output, expected = parsed(rewritten(data, mirror)), parsed(make(values[..., ::-1]))
    assert (output.byteorder, output.is_bigtiff) == (options["byteorder"], options["bigtiff"])
    assert np.array_equal(output.asarray(), expected.asarray())
    assert [*map(tags_of, output.pages)] == [*map(tags_of, expected.pages)]


@pytest.mark.parametrize("bits", [1, 2, 4, 10, 12, 14])
def test_packed_samples_keep_their_depth_and_are_clipped(bits):
    top = 2**bits - 1
    values = noise((5, 7), "u1" if bits < 8 else "u2", top)
    data = tiff(values.astype(bool) if bits == 1 else values, bitspersample=bits, photometric=1)
    plane = files.read(data).planes[0]
    assert plane.limits == (0, top)
    assert np.array_equal(plane.samples[0], values)
    page = parsed(rewritten(data, lambda samples: samples + 1)).pages[0]
    assert page.bitspersample == bits
    assert np.array_equal(page.asarray(), np.minimum(values + 1, top))


def test_min_is_white_is_read_as_stored_and_looks_the_same():
    values = noise((4, 6))
    data = tiff(values, photometric="miniswhite")
    assert np.array_equal(files.read(data).planes[0].samples[0], values)
    assert np.array_equal(shown(rewritten(data, mirror)), shown(data)[:, :, ::-1])
    assert np.array_equal(shown(rewritten(data, format="PNG")), shown(data))


@pytest.mark.parametrize("compression", ["group3", "group4"])
def test_fax_pages_stay_fax(compression):
    data = saved(noise((20, 37)) > 200, "TIFF", compression=compression)
    output = rewritten(data, mirror)
    assert opened(output).info["compression"] == "group4"
    assert np.array_equal(shown(output), shown(data)[:, :, ::-1])


def test_palette_holds_colours_until_they_leave_it():
    data = saved(Image.fromarray(smooth()).quantize(16), "TIFF", dpi=(300, 150))
    assert np.array_equal(files.read(data).planes[0].pixels(), shown(data, "RGB")[0])
    kept, left = rewritten(data, mirror), rewritten(data, lambda samples: samples + 1)
    assert (opened(kept).mode, opened(left).mode) == ("P", "RGB")
    assert np.array_equal(shown(kept), shown(data)[:, :, ::-1])
    assert np.array_equal(shown(left, "RGB"), shown(data, "RGB") + 1)
    assert opened(left).info["dpi"] == (300, 150)


@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_hyperstack_with_a_display_table(truncate):
    values = noise((2, 3, 2, 6, 5))
    options = {
        "imagej": True,
        "truncate": truncate,
        "colormap": noise((3, 256), "u2"),
        "resolution": (4, 4),
        "metadata": {"axes": "TZCYX", "unit": "um", "spacing": 2.5, "Info": "notes"},
    }
    picture = files.read(tiff(values, **options))
    assert picture.stack == (2, 3, 2)
    assert picture.metadata.dpi == (101600, 101600)
    assert np.array_equal([plane.samples[0] for plane in picture.planes], values.reshape(-1, 6, 5))
    assert rewritten(tiff(values, **options), mirror) == tiff(values[..., ::-1], **options)


def test_cut_stack_in_one_directory_is_an_error():
    data = tiff(noise((9, 20, 20)), imagej=True, truncate=True)
    with pytest.raises(files.FileError, match="cut short"):
        files.read(data[:-500])


def test_ome_calibration_is_kept_and_converted():
    values = noise((2, 3, 6, 5), "u2")
    known = {"axes": "CZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
    data = tiff(values, ome=True, compression="zlib", metadata=known)
    output = parsed(rewritten(data, mirror))
    assert output.ome_metadata == parsed(data).ome_metadata
    assert np.array_equal(output.asarray(), values[..., ::-1])
    assert files.read(data).metadata.dpi == (50800, 101600)
    assert np.array_equal(np.load(io.BytesIO(rewritten(data, format="NPY"))), values)


def test_pages_of_different_kinds():
    pages = [noise((4, 5)), noise((7, 3, 3)), noise((2, 2), "f4")]
    output = parsed(rewritten(saved(pages, "TIFF", compression="tiff_lzw"), lambda it: it // 2))
    for page, original in zip(output.pages, pages, strict=True):
        assert np.array_equal(page.asarray(), original // 2)


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pyramid_levels_are_made_anew_and_labels_are_copied(nested, compression):
    values, label, stream = noise((8, 12), "u2"), noise((5, 2, 3)), io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        common = {"compression": compression, "metadata": None}
        writer.write(values, subifds=int(nested), **common)
        writer.write(values[::2, ::2], subfiletype=1, **common)
        writer.write(label, subfiletype=1, **common)
    assert len(files.read(stream.getvalue()).planes) == 1
    pages = parsed(rewritten(stream.getvalue(), mirror)).pages
    level = pages[0].pages[0] if nested else pages[1]
    means = values[:, ::-1].reshape(4, 2, 6, 2).mean(axis=(1, 3))
    assert np.array_equal(level.asarray(), np.rint(means))
    assert np.array_equal(pages[-1].asarray(), label)


def test_exif_directories_survive_a_new_layout():
    image = Image.fromarray(smooth()).quantize(4)
    data = saved(image, "TIFF", exif=camera_exif(), icc_profile=PROFILE)
    output = opened(rewritten(data, fill(3)))
    assert output.getexif().get_ifd(0x8769)[0x9003] == "2001:02:03 04:05:06"
    assert output.getexif().get_ifd(0x8825)[1] == "N"
    assert output.info["icc_profile"] == PROFILE


def test_jpeg_compression_becomes_lossless():
    data = tiff(smooth(32, 32), compression="jpeg")
    output = rewritten(data, mirror)
    assert parsed(output).pages[0].compression == 8
    assert np.array_equal(shown(output, "RGB")[0], parsed(data).asarray()[:, ::-1])
    assert np.abs(shown(output, "RGB")[0, :, ::-1] - smooth(32, 32).astype(int)).max() < 12


def test_extra_samples():
    values = noise((4, 6, 5)) | 1
    beside_grey = tiff(values, photometric="minisblack", planarconfig="contig")
    assert len(files.read(beside_grey).planes) == 5
    assert np.array_equal(parsed(rewritten(beside_grey, mirror)).asarray(), values[:, ::-1])
    beside_rgb = tiff(values, photometric="rgb", extrasamples=[0, 2], planarconfig="contig")
    assert np.array_equal(files.read(beside_rgb).planes[0].alpha, values[..., 4])
    result = parsed(rewritten(beside_rgb, mirror)).asarray()
    assert np.array_equal(result, np.dstack([values[:, ::-1, :4], values[..., 4:]]))


@pytest.mark.parametrize("declared", [True, False])
def test_a_fourth_band_is_data_and_hides_nothing(declared):
    values = noise((20, 30, 4), "u2")
    values[:5, :, 3] = 0
    data = tiff(values, photometric="rgb", extrasamples=[0])
    if not declared:  # ExtraSamples becomes a private tag
        data = data.replace(b"\x52\x01\x03\0", b"\x52\xfe\x03\0", 1)
    picture = files.read(data)
    assert [plane.hidden for plane in picture.planes] == [None, None]
    assert np.array_equal(parsed(rewritten(data, mirror)).asarray(), values[:, ::-1])
    assert "extra channels" in files.check_conversion(picture, "NPY")[0]
    assert np.array_equal(np.load(io.BytesIO(rewritten(data, format="NPY"))), values[..., :3])


def test_a_band_of_labels_is_copied_with_a_warning():
    values = noise((20, 30, 4))
    values[..., 3] = np.arange(30) // 10
    data = tiff(values, photometric="rgb", extrasamples=[0])
    result = parsed(rewritten(data, mirror)).asarray()
    assert np.array_equal(result, np.dstack([values[:, ::-1, :3], values[..., 3]]))
    assert files.check_conversion(files.read(data), "TIFF") == [
        "copied as a mask or labels: band 4"
    ]


@pytest.mark.parametrize("photometric", ["cfa", "minisblack"])
def test_a_bayer_pattern_is_read(photometric):
    values, pattern = noise((4, 6), "u2"), [(33421, "H", 2, (2, 2)), (33422, "B", 4, b"\1\2\0\1")]
    data = tiff(values, photometric=photometric, extratags=pattern)
    assert files.read(data).planes[0].mosaic == "GBRG"
    assert np.array_equal(parsed(rewritten(data, mirror)).asarray(), values[:, ::-1])


def test_premultiplied_colour_stays_under_its_alpha():
    data = tiff(np.uint8([[[10, 20, 30, 51], [1, 2, 3, 255]]]), photometric="rgb", extrasamples=[1])
    assert parsed(rewritten(data, fill(99))).asarray()[0, :, 0].tolist() == [51, 99]
    assert shown(rewritten(data, format="PNG"))[0, 0, 0].tolist() == [50, 100, 150, 51]


def test_lab_is_continuous_across_zero():
    data = tiff(np.uint8([[[9, 255, 1]]]), photometric="cielab")
    assert files.read(data).planes[0].samples.ravel().tolist() == [9, 127, 129]
    assert parsed(rewritten(data, lambda it: it + 2)).asarray().ravel().tolist() == [11, 1, 3]


def test_no_data_value_is_hidden_and_avoided():
    data = tiff(np.int16([[-99, 4, 5]]), extratags=[(42113, "s", 0, "-99", True)])
    assert files.read(data).planes[0].hidden.tolist() == [[True, False, False]]
    assert parsed(rewritten(data, fill(-99))).asarray().tolist() == [[-99, -98, -98]]


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.zeros((2, 2), "c8"), {}, "sample type"),
        (np.zeros((2, 2), "u2"), {"photometric": "cfa"}, "camera raw"),
        (np.zeros((2, 16, 16), "u1"), {"volumetric": True}, "volumetric"),
    ],
)
def test_what_is_not_a_picture_is_named(array, options, cause):
    with pytest.raises(files.FileError, match=cause):
        files.read(tiff(array, **options))
