import io

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from files.helpers import QUICK, fill, mirror, noise, npy, rewritten
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli import files
from rwe_cli.files import formats


def written(*units, **options):
    stream = io.BytesIO()
    fits.HDUList(list(units)).writeto(stream, **options)
    return stream.getvalue()


def parsed(data, **options):
    return fits.open(io.BytesIO(data), **options)


def with_cards(array, **cards):
    unit = fits.PrimaryHDU(array)
    unit.header.update(cards)
    return written(unit)


@QUICK
@given(
    st.lists(st.integers(1, 6), min_size=2, max_size=4),
    st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "i8", "u8", "f4", "f8"]),
)
def test_types_and_axes_are_kept_with_true_checksums(shape, dtype):
    values = noise(shape, dtype)
    data = written(fits.PrimaryHDU(values.copy()), checksum=True)
    planes = files.read(data).planes
    assert planes[0].samples.dtype == dtype
    assert np.array_equal([it.samples[0, ::-1] for it in planes], values.reshape(-1, *shape[-2:]))
    unit = parsed(rewritten(data, mirror))[0]
    assert (unit.verify_checksum(), unit.verify_datasum()) == (1, 1)
    assert np.array_equal(unit.data, values[..., ::-1])
    assert rewritten(data) == data


def test_scaled_integers_are_rounded_and_clipped():
    data = with_cards(np.int16([[0, 10, -4]]), BSCALE=0.5, BZERO=100.0)
    assert files.read(data).planes[0].samples.tolist() == [[[100, 105, 98]]]
    output = rewritten(data, lambda _: np.float32([[[101.3, 1e9, -1e9]]]))
    assert output[:2880] == data[:2880]
    assert parsed(output, do_not_scale_image_data=True)[0].data.tolist() == [[3, 32767, -32768]]


def test_blank_is_hidden_and_avoided():
    data = with_cards(np.int16([[-1, 10, 4]]), BLANK=-1)
    assert files.read(data).planes[0].hidden.tolist() == [[True, False, False]]
    assert np.frombuffer(rewritten(data, fill(-1)), ">i2", 3, 2880).tolist() == [-1, 0, 0]


@pytest.mark.parametrize(
    ("names", "changed"),
    [(["SCI", "VAR", "SKYFIT", "SCI"], [0, 3]), (["CCD1", "ERR", "DQ", "CCD2", "BADMASK"], [0, 3])],
)
def test_only_the_pictures_change(names, changed):
    values = noise((4, 5), "f4")

    def make(flipped):
        arrays = [values[:, ::-1] if at in flipped else values for at in range(len(names))]
        images = [
            fits.ImageHDU(it.copy(), name=name) for it, name in zip(arrays, names, strict=True)
        ]
        table = fits.BinTableHDU(Table({"flux": [1.5, 2.5]}))
        return written(fits.PrimaryHDU(), table, fits.ImageHDU(np.arange(3)), *images)

    assert rewritten(make([]), mirror) == make(changed)
    warnings = files.check_conversion(files.read(make([])), "FITS")
    assert [line.split()[-1] for line in warnings] == (["SKYFIT"] if "SKYFIT" in names else [])


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_tile_compressed_images_stay_compressed_without_loss(dtype):
    unit = fits.CompImageHDU(noise((12, 14), dtype), name="SCI")
    unit.header["OBJECT"] = "M13"
    data = written(fits.PrimaryHDU(), unit, fits.ImageHDU(np.ones(3)), checksum=True)
    output = rewritten(data, mirror)
    before, after = parsed(data), parsed(output)
    assert isinstance(after["SCI"], fits.CompImageHDU)
    assert after["SCI"].header["OBJECT"] == "M13"
    assert after[1].data.dtype == before[1].data.dtype
    assert np.array_equal(after[1].data, before[1].data[:, ::-1])
    assert [it.verify_checksum() for it in parsed(output, disable_image_compression=True)] == [
        1
    ] * 3


def test_conversion_puts_the_top_row_last():
    values = noise((2, 3, 5), "u2")
    assert np.array_equal(parsed(rewritten(npy(values), format="FITS"))[0].data, values[:, ::-1])


def test_a_file_of_tables_is_refused():
    with pytest.raises(files.FileError, match="no image"):
        files.read(written(fits.PrimaryHDU(), fits.BinTableHDU(Table({"a": [1]}))))


def test_missing_astropy_names_the_extra(monkeypatch):
    monkeypatch.setattr(formats, "find_spec", lambda name: None)
    with pytest.raises(files.FileError, match="`fits` extra"):
        files.format_for("sky.fits")
    with pytest.raises(files.FileError, match="`fits` extra"):
        files.read(b"SIMPLE  =")


@pytest.mark.parametrize(
    ("rows", "cards", "expected"),
    [
        (4, {}, "GBRG"),  # the top row is the fourth stored one: green, blue
        (5, {}, "RGGB"),
        (4, {"ROWORDER": "TOP-DOWN"}, "GBRG"),
        (4, {"ROWORDER": "BOTTOM-UP"}, "RGGB"),
        (4, {"XBAYROFF": 1}, "BGGR"),
        (4, {"XBAYROFF": 1.0, "YBAYROFF": "1"}, "GRBG"),
        (4, {"BAYERPAT": "CYGM"}, None),
    ],
)
def test_the_bayer_pattern_is_that_of_the_samples(rows, cards, expected):
    data = with_cards(noise((rows, 6), "i2"), **{"BAYERPAT": "RGGB"} | cards)
    assert files.read(data).planes[0].mosaic == expected


def test_extremes_are_renewed_and_other_statistics_go():
    stale = {"DATAMIN": (0, "lowest / least"), "DATAMAX": 99, "DATAMEAN": 5}
    data = with_cards(np.int16([[-1, 10, 4]]), BSCALE=0.5, BLANK=-1, **stale)
    header = parsed(rewritten(data, lambda samples: samples + 1))[0].header
    assert (header["DATAMIN"], header["DATAMAX"], "DATAMEAN" in header) == (3, 6, False)
    assert header.comments["DATAMIN"] == "lowest / least"


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_plain_image_is_packed_without_loss_or_a_time_of_day(dtype, monkeypatch):
    values = noise((12, 14), dtype)
    unit = fits.PrimaryHDU(values.copy(), fits.Header({"OBJECT": "M13"}))
    data = written(unit, fits.ImageHDU(np.ones(3)), checksum=True)
    packed = rewritten(data, format=files.format_for("sky.fits.fz"))
    _, image, spectrum = parsed(packed)
    assert isinstance(image, fits.CompImageHDU)
    assert (image.header["OBJECT"], spectrum.shape) == ("M13", (3,))
    assert np.array_equal(image.data, values)
    assert parsed(packed, disable_image_compression=True)[1].verify_checksum() == 1
    assert files.encode(files.read(packed), "tile-compressed FITS") == packed
    monkeypatch.setattr("time.time", lambda: 1e9)
    assert rewritten(data, format="tile-compressed FITS") == packed


def test_a_tile_that_inflates_beyond_its_size_is_refused():
    data = written(
        fits.PrimaryHDU(), fits.CompImageHDU(np.zeros((2, 9000), "i2"), compression_type="GZIP_1")
    )
    with pytest.raises(files.FileError, match="a tile is not of the size"):
        files.read(data.replace(b" 9000 ", b"   10 "))


@pytest.mark.parametrize("height", [0, 15, 17, 2**31])
def test_an_hcompress_tile_of_another_size_never_reaches_the_decoder(height):
    values = noise((28, 45), "i2")
    unit = fits.CompImageHDU(values, compression_type="HCOMPRESS_1", tile_shape=(16, 32))
    data = written(fits.PrimaryHDU(), unit)
    assert np.array_equal(files.read(data).planes[0].samples[0, ::-1], values)
    start = data.index(b"\xdd\x99\0\0\0") + 2
    with pytest.raises(files.FileError, match="a tile is not of the size"):
        files.read(data[:start] + height.to_bytes(4) + data[start + 4 :])


@pytest.mark.parametrize(
    ("names", "images", "named"),
    [
        ("- WGT COVERAGE EXPOSURE MSK BADPIX APERTURE", 1, ""),
        ("- BKG MODEL", 1, "BKG, MODEL"),
        ("S29 N4 CHIP1.INT1 IM2 RED", 5, ""),
        ("F606W F814W SKY", 2, "SKY"),
    ],
)
def test_what_is_not_known_to_be_an_image_is_copied(names, images, named):
    units = [fits.ImageHDU(noise((4, 5), "f4"), name=name.strip("-")) for name in names.split()]
    data = written(fits.PrimaryHDU(), *units)
    changed = [(unit.data == 7).all() for unit in parsed(rewritten(data, fill(7)))[1:]]
    assert changed == [at < images for at in range(len(units))]
    warnings = files.check_conversion(files.read(data), "FITS")
    assert "".join(line.partition(": ")[2] for line in warnings) == named


@pytest.mark.parametrize("card", [("EXTNAME", "WHT"), ("HDUCLAS2", "ERROR"), ("EXTTYPE", "MASK")])
def test_a_file_of_weights_or_masks_alone_is_copied(card):
    data = with_cards(noise((4, 5), "f4"), **dict([card]))
    assert rewritten(data, fill(7)) == data
    assert "no image" in files.check_conversion(files.read(data), "FITS")[0]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("primary", [True, False])
def test_an_fz_file_written_as_plain_fits_is_decompressed(tmp_path, dtype, primary):
    values, mask = noise((12, 14), dtype), noise((12, 14), "i2")
    image = (fits.PrimaryHDU if primary else fits.ImageHDU)(values.copy())
    image.header["OBJECT"] = "M13"
    packed = fits.CompImageHDU(
        image.data, image.header, compression_type="GZIP_2", quantize_level=0
    )
    path = tmp_path / "in.fits.fz"
    path.write_bytes(
        written(fits.PrimaryHDU(), packed, fits.CompImageHDU(mask, name="DQ"), checksum=True)
    )
    for change, expected in (None, values), (mirror, values[:, ::-1]):
        file = parsed(rewritten(path, change, "FITS"), disable_image_compression=True)
        file.verify("exception")
        assert len(file) == 3 - primary
        assert [it.verify_checksum() for it in file] == [1] * len(file)
        assert np.array_equal(file[-2].data, expected)
        assert np.array_equal(file["DQ"].data, mask)
        assert file[-2].header["OBJECT"] == "M13"
    assert b"ZCMPTYPE" in rewritten(path, mirror)
