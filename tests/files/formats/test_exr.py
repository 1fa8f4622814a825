import io

import numpy as np
import OpenEXR
import pytest
from files.cameras import exr
from files.helpers import QUICK, fill, mirror, noise, npy, rewritten, saved
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli import files


def parsed(data):
    return OpenEXR.File(io.BytesIO(data), separate_channels=True)


def channels(names, dtype="f2"):
    return {name: noise((6, 9), dtype, seed=seed) for seed, name in enumerate(names.split())}


def assert_mirrored(old, part, names):
    """Of the `old` channels, those named are mirrored in `part` and all others are as they were."""
    assert part.channels.keys() == old.keys()
    for name, values in old.items():
        new = part.channels[name].pixels
        assert new.dtype == values.dtype
        assert np.array_equal(new, mirror(values) if name in names else values), name


@QUICK
@given(
    dtype=st.sampled_from(["f2", "f4"]),
    compression=st.sampled_from(["NO", "RLE", "ZIP", "PIZ", "PXR24", "B44", "DWAA"]),
    tiled=st.booleans(),
)
def test_light_changes_and_all_else_is_kept(dtype, compression, tiled):
    light = "R G B Layer.Combined.R Layer.Combined.G Layer.Combined.B specular.Y"
    data = "A Z N.X N.Y N.Z normal.R normal.G normal.B crypto00.r crypto00.g crypto00.b"
    header = {
        "compression": getattr(OpenEXR, f"{compression}_COMPRESSION"),
        "dataWindow": (np.int32([2, 3]), np.int32([10, 8])),
        "owner": "me",
    }
    if tiled:
        header |= {"type": OpenEXR.tiledimage, "tiles": OpenEXR.TileDescription()}
    file = exr((header, channels(f"{light} {data}", dtype) | channels("id", "u4")))
    old = {name: it.pixels for name, it in parsed(file).channels().items()}
    (part,) = parsed(rewritten(file, mirror)).parts
    assert_mirrored(old, part, light.split())
    assert (part.header["owner"], "tiles" in part.header) == ("me", tiled)
    assert np.array_equal(part.header["dataWindow"], header["dataWindow"])


def test_parts_are_known_by_their_names():
    names, old = ["beauty", "depth", "custom"], channels("R G B")
    data = exr(*(({"name": name}, old) for name in names))
    for part, name in zip(parsed(rewritten(data, mirror)).parts, names, strict=True):
        assert_mirrored(old, part, "RGB" if name == "beauty" else "")
    assert files.check_conversion(files.read(data), "OpenEXR")[0].endswith(": custom")


def test_a_depth_map_is_copied():
    data = exr(({}, channels("Z", "f4")))
    assert rewritten(data, fill(1)) == data
    assert "no image" in files.check_conversion(files.read(data), "OpenEXR")[0]


def test_light_without_alpha_is_kept_and_emptiness_is_hidden():
    data = exr(({}, {"Y": np.float16([[0, 3, 1]]), "A": np.float16([[0, 0, 1]])}))
    assert parsed(rewritten(data, fill(2))).channels()["Y"].pixels.tolist() == [[0, 2, 2]]


def test_halves_become_floats_on_request():
    picture = files.read(exr(({}, channels("Y Z")))).as_float32()
    picture = picture.with_samples([np.full((1, 6, 9), 1e5 + 0.5, "f4")])
    new = parsed(files.encode(picture, "OpenEXR")).channels()
    assert (new["Y"].pixels[0, 0], new["Z"].pixels.dtype) == (1e5 + 0.5, np.float16)


def test_other_formats_get_and_give_straight_alpha():
    data = rewritten(saved(np.uint8([[[255, 0, 51, 51]]]), "PNG"), format="OpenEXR")
    found = [parsed(data).channels()[name].pixels.item() for name in "RGBA"]
    assert found == pytest.approx([0.2, 0, 0.04, 0.2])
    straight = np.load(io.BytesIO(rewritten(data, format="NPY")))
    assert straight.ravel() == pytest.approx([1, 0, 0.2, 0.2])


def test_floats_keep_their_values():
    values = 1000 * noise((5, 6), "f4") - 3
    new = parsed(rewritten(npy(values), format="OpenEXR"))
    assert np.array_equal(new.channels()["Y"].pixels, values)


def test_a_damaged_part_is_not_left_out(capfd):
    data = exr(*(({"name": name}, channels("R G B")) for name in ("left", "right")))
    with pytest.raises(files.FileError, match="damaged"):
        files.read(data[:-20])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("header", "light", "data"),
    [
        ({"multiView": ["left", "right"]}, "right diffuse.left", "normal.left normal.right"),
        ({"multiView": ["cam1", "cam2"]}, "cam2 specular.cam2", "albedo.cam1"),
        ({}, "VRayRawLight", "base_color VRayDiffuseFilter VRayWireColor ColorID lightId"),
        ({"cryptomatte/0a1b2c3/name": "lightset"}, "light", "lightset00 lightset01"),
    ],
)
def test_data_layers_are_known_in_views_by_renderers_names_and_by_metadata(header, light, data):
    light, data = (
        [f"{it}.{end}" for it in names.split() for end in "RGB"] for names in (light, data)
    )
    old = channels(" ".join(["R G B", *light, *data]))
    (part,) = parsed(rewritten(exr((header, old)), mirror)).parts
    assert_mirrored(old, part, ["R", "G", "B", *light])


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (b"string", b"\xa9 Studio"),
        (b"stringvector", b"\1\0\0\0\xa9"),
        (b"stringvector", b""),
        (b"floatvector", b""),
        (b"deepImageState", b"\0"),
    ],
)
@pytest.mark.parametrize("parts", [1, 2])
def test_attributes_that_the_library_cannot_handle_are_kept(kind, value, parts):
    def packed(name, kind, value):
        return b"%s\0%s\0%s%s" % (name, kind, len(value).to_bytes(4, "little"), value)

    attribute, old = packed(b"note", kind, value), channels("R G B")
    new = attribute + packed(b"b", b"string", b"x")
    filler = "x" * (len(new) - len(packed(b"a", b"string", b"")))
    headers = [{"name": "depth"}, {"name": "beauty", "a": filler}][-parts:]
    data = exr(*((header, old) for header in headers))
    result = rewritten(data.replace(packed(b"a", b"string", filler.encode()), new), mirror)
    assert attribute in result
    assert np.array_equal(files.read(result).planes[0].samples[0], mirror(old["R"]))
