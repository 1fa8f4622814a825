"""Smaller levels are the means of the measured values under them."""

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from rwe_cli import files

RAMP = np.tile(np.arange(48, dtype="f4"), (48, 1))


def rewritten(folder, arrays, multiscales, attributes=None, dataset=None, **layout):
    """Return the store after 100 is added to the values of its image."""
    root = zarr.create_group(
        folder / "in.zarr", zarr_format=2, attributes={"multiscales": multiscales}
    )
    for name, values in arrays.items():
        root.create_array(name, data=values, attributes=attributes, **layout)
    picture = files.read(folder / "in.zarr", dataset=dataset)
    files.write_zarr(
        picture.with_samples([it.samples + 100 for it in picture.planes]), folder / "out"
    )
    return zarr.open_group(folder / "out"), picture.metadata.fragile


def ome(*paths, steps=None, centres=None):
    levels = [{"path": path, "coordinateTransformations": []} for path in paths]
    for kind, values in ("scale", steps), ("translation", centres):
        for level, value in zip(levels, values or (), strict=False):
            level["coordinateTransformations"].append({"type": kind, kind: [value] * 2})
    return {"axes": ["y", "x"], "datasets": levels}


@pytest.mark.parametrize(("marker", "attributes"), [(-9, {"_FillValue": -9}), (np.nan, {})])
def test_no_data_is_left_out_of_the_means(tmp_path, marker, attributes):
    full = RAMP.copy()
    full[:, :3] = marker
    arrays = {"0": full, "1": full[::2, ::2], "2": full[::4, ::4]}
    out, _ = rewritten(tmp_path, arrays, [ome(*"012")], attributes)
    np.testing.assert_array_equal(out["1"][0, :3], [marker, 103, 104.5])
    assert out["2"][0, :2].tolist() == [103, 105.5]


def test_the_zeros_of_ome_zarr_0_3_are_measurements(tmp_path):
    names = {"_ARRAY_DIMENSIONS": ["y", "x"]}
    out, _ = rewritten(
        tmp_path, {"0": RAMP, "1": RAMP[::2, ::2]}, [ome(*"01")], names, fill_value=0
    )
    assert out["1"][0, 0] == 100.5


@settings(max_examples=8)
@given(st.integers(5, 47))
def test_a_level_lies_where_its_transformations_say(tmp_path_factory, side):
    step = 48 / side
    pyramid = ome(*"01", steps=[0.5, step / 2], centres=[7, 7 + (step - 1) / 4])
    out, _ = rewritten(
        tmp_path_factory.mktemp("level"), {"0": RAMP, "1": RAMP[:side, :side]}, [pyramid]
    )
    fine = np.repeat(RAMP[0], side).reshape(side, 48).mean(1)  # exact shares of each pixel
    assert np.allclose(out["1"][:], 100 + fine, atol=1e-3)


def test_a_level_that_took_every_second_pixel_stays_centred_on_them(tmp_path):
    pyramid = ome(*"01", steps=[1, 2], centres=[0, 0])
    out, _ = rewritten(tmp_path, {"0": RAMP, "1": RAMP[::2, ::2]}, [pyramid])
    assert np.array_equal(out["1"][0, 1:], 100 + RAMP[0, 2::2])


@pytest.mark.parametrize(
    ("names", "multiscales"),
    [
        ("0 a b", [ome("0", "a"), ome("0", "b")]),
        ("0 a", {"layout": [{"asset": "0"}, {"asset": "a", "derived_from": "0"}]}),
        ("0/red 1/red", {"layout": [{"asset": "0"}, {"asset": "1", "derived_from": "0"}]}),
        ("0/red 1/red", [{"datasets": [{"path": "0"}, {"path": "1"}]}]),
    ],
)
def test_each_form_of_pyramid_is_made_again(tmp_path, names, multiscales):
    full, *smaller = names.split()
    out, notes = rewritten(
        tmp_path, {full: RAMP} | dict.fromkeys(smaller, RAMP[::2, ::2]), multiscales
    )
    assert all(np.array_equal(out[name][:], 100.5 + RAMP[::2, ::2]) for name in smaller)
    assert not notes


def test_a_pyramid_of_an_unknown_form_gets_a_warning(tmp_path):
    arrays = {"0": RAMP, "1": RAMP[::2, ::2]}
    _, (note,) = rewritten(tmp_path, arrays, {"tile_matrix_set": "Quad"}, dataset="0")
    assert "keep their noise" in note
