import json
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sensors import exposures, flat

from rwe_cli import Profile, denoise, measure_profile
from rwe_cli.profiles import stored
from rwe_cli.profiles.parts import ProfileError

# Every release must read this file. Never change it.
VERSION_1 = Path(__file__).with_name("version-1.json")
TEXT = VERSION_1.read_text("utf-8")
CHANNEL = "components", 0, "channels", 1


def changed(path, value):
    document = json.loads(TEXT)
    reduce(getitem, path[:-1], document)[path[-1]] = value
    return json.dumps(document).encode()


def paths(node, path=()):
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[:2])
        if isinstance(node, list)
        else ()
    )
    for key, child in children:
        yield (*path, key)
        yield from paths(child, (*path, key))


def test_version_1_is_read_as_the_sensor_that_it_was_measured_from():
    profile = Profile.load(VERSION_1)
    noise = profile.noise
    assert (profile.dtype, profile.method, noise.model) == ("uint16", "flat", "correlated")
    assert noise.gain == pytest.approx(4, rel=0.1)
    assert noise.gain * 200 + noise.offset == pytest.approx(36, rel=0.1)
    light = np.random.default_rng(0).normal(1200, 60, (128, 128, 3)).astype(np.uint16)
    with pytest.warns(UserWarning, match="profile's"):  # it is white, and the profile's is not
        _, mask = denoise(light // 4, profile=profile, channel_axis=-1, return_mask=True)
    assert np.argwhere(mask).tolist() == [[40, 70, 1], [99, 3, 0]]


@pytest.mark.parametrize("width", [0, 1])
def test_a_saved_profile_is_loaded_unchanged(tmp_path, width):
    profile = measure_profile(exposures(flat(99, 64), 5, 2, width), calibrate="flat")
    profile.save(tmp_path / "p.json")
    loaded = Profile.load(tmp_path / "p.json")
    assert loaded.components == profile.components
    assert loaded == profile != Profile.load(VERSION_1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_be_saved_by_a_windows_editor(tmp_path, encoding):
    (path := tmp_path / "p.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert Profile.load(path) == Profile.load(VERSION_1)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "bad JSON at line 1"),
        (TEXT[:300].encode(), "damaged: bad JSON at line"),
        (b"\x89PNG\r\n\x1a\n", "not a noise profile"),
        (b"[" * 100_000, "not a noise profile"),
        (b'{"sigma": 3}', "not a noise profile"),
        (changed(["version"], 2), "version 2, but this rwe reads up to 1"),
        (TEXT.replace('"method"', '"dtype": "int8", "method"').encode(), "only once"),
        (changed([*CHANNEL, "varience"], [1]), "unknown key 'varience'; is it 'variance'"),
        (changed([*CHANNEL, "variance", 0], -1), r"channels\[1\].variance must be a number from 0"),
        (changed([*CHANNEL, "variance", 0], float("nan")), "must be a number"),
        (changed([*CHANNEL, "brightness", 1], 0), "brightness must rise"),
        (changed([*CHANNEL, "spectrum"], [1, 1]), "35 numbers"),
        (changed(["components", 0, "bad_pixels", "x", 0], 128), "from 0 to 127"),
        (changed(["components", 0, "mosaic"], "RGGB"), "four sites"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_profile_is_named_in_one_line(tmp_path, data, words):
    (path := tmp_path / "p.json").write_bytes(data)
    with pytest.raises(ValueError, match=rf"\A[^\n]*p\.json: [^\n]*{words}[^\n]*\Z"):
        Profile.load(path)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "p.json").open("wb") as file:
        file.truncate(stored.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="over 32 MB"):
        Profile.load(tmp_path / "p.json")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(max_examples=100)
@given(st.sampled_from(list(paths(json.loads(TEXT)))), JSON)
def test_any_value_anywhere_is_refused_or_survives_saving(path, value):
    try:
        profile = Profile(*stored.decode(changed(path, value)))
    except ProfileError as error:
        assert len(str(error).splitlines()) == 1  # noqa: PT017
    else:
        assert Profile(*stored.decode(profile.encoded())) == profile
        assert np.isfinite(profile.noise.sigma)
