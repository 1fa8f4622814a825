import io
import re
import tracemalloc
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from files.helpers import QUICK, dicom, fill, mirror, noise, npy, rewritten, saved, smooth
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, apply_rescale, convert_color_space

from rwe_cli import files

SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"


def parsed(data):
    return pydicom.dcmread(io.BytesIO(data))


def samples_of(data):
    return np.stack([plane.pixels() for plane in files.read(data).planes]).squeeze()


@QUICK
@given(
    dtype=st.sampled_from(["u1", "i1", "u2", "i2"]),
    spare=st.sampled_from([0, 2, 4]),
    frames=st.sampled_from([(), (2,)]),
    rescale=st.sampled_from([(1, 0), (1, -1024), (0.37, 12.5), (-2, 0)]),
    syntax=st.sampled_from([uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, None]),
)
def test_samples_are_in_the_modalitys_units(dtype, spare, frames, rescale, syntax):
    values, (slope, intercept) = noise((*frames, 5, 7), dtype) >> spare, rescale
    bits = 8 * values.itemsize - spare
    data = dicom(values, bits=bits, syntax=syntax, RescaleSlope=slope, RescaleIntercept=intercept)
    assert np.allclose(samples_of(data), apply_rescale(values, parsed(data)), rtol=1e-6)
    result = parsed(rewritten(data, mirror))
    assert np.array_equal(result.pixel_array, values[..., ::-1])
    plain = syntax if syntax == uid.ImplicitVRLittleEndian else uid.ExplicitVRLittleEndian
    assert result.file_meta.TransferSyntaxUID == plain


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        *(
            (f"MR_small_{kind}", "MR_small")
            for kind in ("RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless")
        ),
        ("SC_rgb_jpeg_gdcm", "SC_rgb_rle"),  # lossless JPEG
        *(
            (name, name)
            for name in (
                "CT_small",
                "ExplVR_BigEnd",
                "SC_rgb_rle_16bit_2frame",
                "SC_rgb_jpeg_dcmtk",
                "SC_jpeg_no_color_transform",
                "SC_ybr_full_422_uncompressed",
                "SC_rgb_small_odd_big_endian",
                "J2K_pixelrep_mismatch",
                "rtdose",
            )
        ),
    ],
)
def test_pydicoms_own_files(name, twin):
    expected = pydicom.dcmread(SHIPPED / f"{twin}.dcm").pixel_array
    data = (SHIPPED / f"{name}.dcm").read_bytes()
    assert np.array_equal(parsed(rewritten(data)).pixel_array, expected)


def test_a_palette_becomes_rgb():
    old = pydicom.dcmread(SHIPPED / "examples_palette.dcm")
    new = parsed(rewritten((SHIPPED / "examples_palette.dcm").read_bytes()))
    assert np.array_equal(new.pixel_array, apply_color_lut(old.pixel_array, old) >> 8)


def test_lossless_jpeg_of_signed_samples():
    values = noise((6, 8), "i2") >> 4
    frame = imagecodecs.jpeg8_encode(values.view("u2") & 4095, lossless=True, bitspersample=12)
    assert np.array_equal(
        samples_of(dicom(values, bits=12, syntax=uid.JPEGLosslessSV1, frames=[frame])), values
    )


def test_lossy_input_is_still_declared_lossy():
    frame = imagecodecs.jpeg8_encode(noise((8, 8)))
    new = parsed(rewritten(dicom(noise((8, 8)), syntax=uid.JPEGBaseline8Bit, frames=[frame])))
    assert new.LossyImageCompression == "01"
    assert new.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian


def test_monochrome1_is_read_as_stored_and_inverted_for_other_formats():
    data = dicom(np.uint16([[0, 4000]]), "MONOCHROME1", 12)
    assert samples_of(data).tolist() == [0, 4000]
    assert samples_of(rewritten(data, format="NPY")).tolist() == [4095, 95]
    new = parsed(rewritten(data, fill(5)))
    assert (new.PhotometricInterpretation, new.pixel_array.tolist()) == ("MONOCHROME1", [[5, 5]])


@pytest.mark.parametrize("padding", [-2000, 65536 - 2000])
def test_padding_is_hidden_and_avoided(padding):
    limits = {"PixelPaddingValue": padding, "PixelPaddingRangeLimit": -1990}
    data = dicom(
        np.int16([[-2000, -1995, 7, -2040]]), RescaleSlope=1, RescaleIntercept=-1024, **limits
    )
    assert files.read(data).planes[0].hidden.tolist() == [[True, True, False, False]]
    assert parsed(rewritten(data, fill(-3020))).pixel_array.tolist() == [
        [-2000, -1995, -1989, -2001]
    ]


def test_results_are_clipped_to_the_stored_bits_and_an_overlay_above_them_stays():
    data = dicom(np.uint16([[5, 6]]), bits=12, RescaleSlope=2, RescaleIntercept=0)
    data = data[:-2] + (0x8006).to_bytes(2, "little")
    assert samples_of(data).tolist() == [10, 12]
    assert np.frombuffer(parsed(rewritten(data, fill(1e6))).PixelData, "<u2").tolist() == [
        4095,
        0x8FFF,
    ]


def test_a_result_is_a_derived_image_with_its_other_attributes():
    data = dicom(noise((5, 6), "u2"), DerivationDescription="filtered", PixelSpacing=[0.5, 0.5])
    picture = files.read(data).with_samples([np.full((1, 5, 6), 9, "u2")])
    once = files.encode(picture.with_history("added noise"), "DICOM")
    twice = files.encode(files.read(once).with_history("denoised"), "DICOM")
    old, new = parsed(data), parsed(once)
    changed = {
        "ImageType",
        "SOPInstanceUID",
        "SeriesInstanceUID",
        "DerivationDescription",
        "PixelData",
    }
    assert {each.keyword for each in old if new[each.tag] != each} == changed
    assert new.ImageType == ["DERIVED", "PRIMARY", "AXIAL"]
    assert new.SOPInstanceUID.is_valid
    assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID
    assert new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID
    assert parsed(twice).DerivationDescription.split()[::3] == ["filtered", "denoised"]
    assert (files.written_by_rwe(data), files.written_by_rwe(once)) == (False, True)


def test_extremes_are_renewed():
    new = parsed(rewritten((SHIPPED / "MR_small.dcm").read_bytes(), fill(9)))
    assert (new.SmallestImagePixelValue, new.LargestImagePixelValue) == (9, 9)


def test_slices_stay_one_series_even_if_one_is_unchanged():
    def result(instance, series="1.2.3", settings="", change=mirror):
        picture = files.read(
            dicom(noise((5, 6)), SOPInstanceUID=instance, SeriesInstanceUID=series)
        )
        picture = picture.with_samples([change(picture.planes[0].samples)])
        return parsed(files.encode(picture.with_history(f"denoised {instance}", settings), "DICOM"))

    first, unchanged = result("1.1"), result("1.2", change=np.copy)
    assert first.SeriesInstanceUID == unchanged.SeriesInstanceUID != "1.2.3"
    assert first.SOPInstanceUID != unchanged.SOPInstanceUID
    others = result("1.1", series="1.2.4"), result("1.1", settings="stronger")
    assert first.SeriesInstanceUID not in [each.SeriesInstanceUID for each in others]


def test_files_are_known_without_an_extension_or_a_preamble(tmp_path):
    values = noise((5, 6), "u2")
    whole = dicom(values, syntax=uid.ImplicitVRLittleEndian)
    bare = whole[144 + parsed(whole).file_meta.FileMetaInformationGroupLength :]
    contents = {"IM1": whole, "IM2": bare, "DICOMDIR": whole, "README": b"text" * 99}
    for name, data in contents.items():
        (tmp_path / name).write_bytes(data)
    assert [name for name in [*contents, "gone", ""] if files.is_dicom(tmp_path / name)] == [
        "IM1",
        "IM2",
    ]
    assert np.array_equal(parsed(rewritten(bare, mirror)).pixel_array, values[:, ::-1])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("rtplan", "no image"), ("liver_1frame", "1-bit"), ("MR_truncated", "cut short")],
)
def test_what_is_no_picture_is_named(name, cause):
    with pytest.raises(files.FileError, match=cause):
        files.read(SHIPPED / f"{name}.dcm")


def test_it_is_not_made_from_other_formats():
    with pytest.raises(files.FileError, match="only from DICOM"):
        files.check_conversion(files.read(npy(noise((5, 6)))), "DICOM")


def oversized():
    dot = noise((8, 8))
    frame = bytearray(imagecodecs.jpeg8_encode(dot))
    size = frame.index(b"\xff\xc0") + 5
    frame[size : size + 4] = b"\xea\x60" * 2
    yield dicom(dot, syntax=uid.JPEGBaseline8Bit, frames=[bytes(frame)]), "larger than its header"
    yield dicom(dot, Rows=60000, Columns=60000), "3,600,000,000 pixels"
    yield dicom(dot, Rows=1, Columns=1, NumberOfFrames=10**8), "100,000,000 planes"
    yield (
        dicom(dot, syntax=uid.RLELossless, frames=[bytes(70)], Rows=20000, Columns=20000),
        "cut short",
    )
    deflated = dicom(dot, syntax=uid.DeflatedExplicitVRLittleEndian)
    start, packer = (
        144 + parsed(deflated).file_meta.FileMetaInformationGroupLength,
        zlib.compressobj(wbits=-15),
    )
    block = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    body = packer.compress(zlib.decompress(deflated[start:], -15)) + packer.flush(zlib.Z_FULL_FLUSH)
    yield deflated[:start] + body + block * 3000, "no image"


@pytest.mark.parametrize(
    ("data", "cause"), [*oversized()], ids=lambda it: it if isinstance(it, str) else ""
)
def test_a_small_file_cannot_claim_much_memory(data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(files.FileError, match=cause):
            files.read(data)
        assert tracemalloc.get_traced_memory()[1] < 50_000_000
    finally:
        tracemalloc.stop()


def item(**attributes):
    result = pydicom.Dataset()
    result.update(attributes)
    return result


def rescaled(slope, intercept):
    return item(
        PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=intercept)]
    )


def test_a_rescaled_negative_has_room_for_its_positive():
    data = dicom(np.uint16([[0, 3000]]), "MONOCHROME1", RescaleSlope=1, RescaleIntercept=-1024)
    assert samples_of(data).tolist() == [-1024, 1976]
    assert samples_of(rewritten(data, format="NPY")).tolist() == [64511, 61511]


@pytest.mark.parametrize(
    ("shared", "own", "expected"),
    [
        ([rescaled(2, -10)], [item(), item()], [[10, 30], [50, 70]]),
        ([item()], [rescaled(1, 0), rescaled(0.5, -1)], [[10, 20], [14, 19]]),
    ],
)
def test_enhanced_frames_have_their_own_rescale_and_one_type(shared, own, expected):
    values = np.uint16([[[10, 20]], [[30, 40]]])
    data = dicom(
        values, SharedFunctionalGroupsSequence=shared, PerFrameFunctionalGroupsSequence=own
    )
    assert samples_of(rewritten(data, format="NPY")).tolist() == expected
    assert np.array_equal(parsed(rewritten(data, mirror)).pixel_array, values[..., ::-1])


def test_frames_of_different_ranges_have_one_type():
    data = dicom(np.uint16([[[0, 1]], [[0, 40000]]]), RescaleSlope=1, RescaleIntercept=-1024)
    assert samples_of(rewritten(data, format="NPY")).tolist() == [[-1024, -1023], [-1024, 38976]]


def with_table(values, first, entries, kind="OW"):
    table = item(ModalityLUTType="US")
    table.add_new("LUTDescriptor", "SS" if first < 0 else "US", [len(entries), first, 16])
    table.add_new("LUTData", kind, np.uint16(entries).tobytes() if kind == "OW" else entries)
    return dicom(values, ModalityLUTSequence=[table])


@QUICK
@given(
    entries=st.lists(st.integers(0, 65535), min_size=2, max_size=20),
    first=st.integers(-5, 5),
    kind=st.sampled_from(["OW", "US"]),
)
def test_a_modality_lut_is_applied_as_pydicom_does_and_undone(entries, first, kind):
    values = np.arange(-8, 28, dtype="i2").reshape(4, 9)
    data = with_table(values, first, entries, kind)
    expected, new = apply_modality_lut(values, parsed(data)), parsed(rewritten(data, mirror))
    assert np.array_equal(samples_of(data), expected)
    assert np.array_equal(apply_modality_lut(new.pixel_array, new), expected[:, ::-1])


def test_a_result_between_two_entries_gets_the_nearer():
    data = with_table(np.uint16([[0, 0, 0]]), 0, [0, 10, 100])
    new = rewritten(data, lambda _: np.uint16([[[54, 56, 900]]]))
    assert parsed(new).pixel_array.tolist() == [[1, 2, 2]]


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"SOPClassUID": uid.RTDoseStorage}, "RT Dose"),
        ({"SOPClassUID": uid.ParametricMapStorage}, "Parametric Map"),
        ({"SOPClassUID": "1.2.840.10008.5.1.4.1.1.66.7"}, "66.7|Label Map"),
        ({"Modality": "SEG"}, "segmentation"),
    ],
)
def test_what_has_pixels_but_is_no_image_is_copied(attributes, words):
    data = dicom(noise((5, 6)), **attributes)
    assert rewritten(data, fill(1)) == data
    for format in "DICOM", "NPY":
        assert re.search(words, files.check_conversion(files.read(data), format)[0])


def test_a_vendors_own_class_is_an_image():
    data = dicom(noise((5, 6)), SOPClassUID="1.3.46.670589.11.0.0.12.4")
    assert (parsed(rewritten(data, fill(1))).pixel_array == 1).all()


def colour_frames():
    jfif = saved(smooth(), "JPEG", quality=100, subsampling=0)
    rest = jfif[4 + int.from_bytes(jfif[4:6]) :]
    adobe = b"\xff\xd8\xff\xee\0\x0eAdobe\0d\0\0\0\0\1"
    yield "YBR_FULL_422", saved(smooth(), "JPEG", quality=100, subsampling=0, keep_rgb=True)
    yield "RGB", adobe + rest
    yield "RGB", b"\xff\xd8\xff\xfe\0\4hi" + jfif[2:]  # JFIF after a comment
    yield "YBR_FULL", jfif[:2] + rest  # the stream does not say
    yield "YBR_FULL", imagecodecs.jpeg2k_encode(smooth(), codecformat="j2k", mct=True)


@pytest.mark.parametrize(("colours", "frame"), [*colour_frames()], ids=range(5))
def test_a_frames_own_word_on_its_colours_counts(colours, frame):
    syntax = uid.JPEGBaseline8Bit if frame[1] == 0xD8 else uid.JPEG2000Lossless
    data = dicom(smooth(), "RGB", syntax=syntax, frames=[frame], PhotometricInterpretation=colours)
    assert np.abs(parsed(rewritten(data)).pixel_array.astype(int) - smooth()).max() <= 4


def test_ybr_of_16_bits():
    ybr = convert_color_space(smooth(), "RGB", "YBR_FULL").astype("u2") << 8
    assert np.abs(samples_of(dicom(ybr, "YBR_FULL")) / 256 - smooth()).max() < 1.5


@pytest.mark.parametrize(("reversible", "flag"), [(True, None), (False, "01")])
def test_the_irreversible_wavelet_is_declared_lossy(reversible, flag):
    values, options = noise((32, 32)), {"level": None if reversible else 40}
    frame = imagecodecs.jpeg2k_encode(values, codecformat="j2k", reversible=reversible, **options)
    new = parsed(rewritten(dicom(values, syntax=uid.JPEG2000, frames=[frame])))
    assert new.get("LossyImageCompression") == flag


@pytest.mark.parametrize(("step", "expected"), [(200, 0), (1, 1)])
def test_a_palettes_depth_follows_from_its_table(step, expected):
    file = parsed(dicom(np.uint8([[0, 1]]), "PALETTE COLOR"))
    for colour in "Red", "Green", "Blue":
        file.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        table = (step * np.arange(256)).astype("<u2")
        file.add_new(f"{colour}PaletteColorLookupTableData", "OW", table.tobytes())
    file.save_as(stream := io.BytesIO())
    assert parsed(rewritten(stream.getvalue())).pixel_array.max() == expected


def test_each_step_adds_its_source():
    once = rewritten(dicom(noise((5, 6))), mirror)
    named = [it.ReferencedSOPInstanceUID for it in parsed(rewritten(once)).SourceImageSequence]
    assert named == ["1.2.3.4", parsed(once).SOPInstanceUID]


@pytest.mark.parametrize("shared", [{}, {"DerivationImageSequence": []}])
def test_an_enhanced_image_names_its_source_in_one_kind_of_group(shared):
    groups = {
        "SharedFunctionalGroupsSequence": [item(**shared)],
        "PerFrameFunctionalGroupsSequence": [item(), item()],
    }
    new = parsed(rewritten(dicom(noise((2, 5, 6)), StudyInstanceUID="1.2", **groups)))
    steps = [it.value[0] for it in new.iterall() if it.keyword == "DerivationImageSequence"]
    sources = [step.SourceImageSequence[0] for step in steps]
    assert [it.get("ReferencedFrameNumber") for it in sources] == ([None] if shared else [1, 2])
    assert sources[0].ReferencedSOPInstanceUID == "1.2.3.4"
    assert steps[0].DerivationCodeSequence[0].CodeValue == "113087"
    assert (
        new.SourceImageEvidenceSequence[0].ReferencedSeriesSequence[0].SeriesInstanceUID == "1.2.3"
    )
    assert "SourceImageSequence" not in new


def test_the_parts_of_a_concatenation_form_a_new_one():
    old = {"ConcatenationUID": "1.7", "SOPInstanceUIDOfConcatenationSource": "1.8"}
    first, second = (
        parsed(rewritten(dicom(noise((2, 5, 6), seed=part), SOPInstanceUID=f"1.{part}", **old)))
        for part in (1, 2)
    )
    assert all(first.get(key) == second.get(key) != value for key, value in old.items())
