"""`--config`, and the record of a run that it replays."""

import json
from pathlib import Path

import click
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from rwe_cli import __version__, add_noise, files
from rwe_cli.cli.app import rwe as program

with_fixtures = settings(
    max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def write(text, name="c.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


def as_toml(record):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in record.items())


def parsed(command, *words):
    """The values that the command would be called with."""
    names = {"evaluate": ["a", "b"], "preview": ["a", "b"]}.get(command, ["a"])
    root = click.Context(program)
    return program.commands[command].make_context(command, [*names, *words], root).params


@pytest.fixture
def noisy(put, grey):
    return put("in.png", add_noise(grey[:40, :48], sigma=15, seed=0))


@pytest.mark.parametrize("command", program.commands)
def test_every_command_takes_its_own_keys_and_the_command_line_wins(rwe, command):
    write(f"threads = 2\nmax-pixels = 1e6\nseed = 1\n[{command}]\nthreads = 3\nquiet = true")
    found = parsed(command, "--config", "c.toml")
    assert (found["threads"], found["max_pixels"], found["quiet"]) == (3, 10**6, True)
    assert parsed(command, "--threads", "5", "--config", "c.toml")["threads"] == 5


@pytest.mark.parametrize(
    ("command", "text", "words"),
    [
        ("denoise", "range = [0, 4095]\nnodata = -1", "--range 0 4095 --nodata -1"),
        ("denoise", "range = '0 9'\nnodata = [0, 2.5]", "--range 0 9 --nodata 0 --nodata 2.5"),
        ("denoise", "nodata = 9007199254740993", "--nodata 9007199254740993"),
        ("denoise", "blend = false\nformat = 'tif'\njson = true", "--no-blend --format tif --json"),
        ("denoise", "no_blend = true\n--patch-size = '6'", "--no-blend --patch-size 6"),
        ("denoise", "[benchmark]\npreset = 'median'", ""),
        ("add-noise", "[add_noise]\nsave_mask = 'm/'", "--save-mask m/"),
        ("check", "region = [1, 2, 64, 64]", "--region 1,2,64,64"),
        ("preview", "region = '1,2,3,4'\nstrength = 2", "--region 1,2,3,4 --strength 2"),
        ("benchmark", "noise = [9, 0.5, 0]\npreset = 'fast'", "--noise 9,0.5,0 --preset fast"),
        ("benchmark", "noise = [[9, 0, 0], '8,0,0']", "--noise 9,0,0 --noise 8,0,0"),
    ],
)
def test_a_key_means_what_its_flag_does(rwe, command, text, words):
    write(text)
    assert parsed(command, "--config", "c.toml") == parsed(command, *words.split())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_files_work_as_editors_save_them(rwe, encoding, end):
    write(f"# f\xfcr Anna{end}[denoise]{end}patch_size = 6{end}".encode(encoding))
    assert parsed("denoise", "--config", "c.toml")["patch_size"] == 6


def test_paths_are_relative_to_the_file(rwe, noisy, put, get):
    put("run/keep.png", np.ones((40, 48), np.uint8))
    write("protect = 'keep.png'\noutput = 'clean/'\ndataset = 'a/b'", "run/c.toml")
    assert parsed("denoise", "--config", "run/c.toml")["dataset"] == "a/b"
    write("protect = 'keep.png'\noutput = 'clean/'", "run/c.toml")
    (record,) = rwe("denoise in.png --config run/c.toml --json").records
    assert np.array_equal(get("run/clean/in.png"), get("in.png"))
    assert record["settings"] == {"protect": str(Path("run/keep.png").resolve())}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("strenght = 1", "'strenght' is not a flag; the nearest is 'strength'"),
        ("[denoise]\nseed = 1", "'seed' is not a flag of denoise"),
        ("[check]\nsecnod = 'a'", "the nearest is 'second'"),
        ("[denois]\nsigma = 1", "not a command; the nearest is 'denoise'"),
        ("config = 'c.toml'", "'config' is not a flag"),
        ("patch_size = 4\npatch-size = 5", "twice"),
        ("patch-size = 6.5", "patch-size: '6.5' is not a valid integer"),
        ("sigma = true", "sigma takes one number"),
        ("sigma = [1, 2]", "sigma takes one number"),
        ("quiet = 'no'", "true or false"),
        ("range = 5", "range takes [LO, HI]"),
        ("preset = 'quick'", "'fast'"),
        ("sigma =\xa01", "no-break spaces"),
        ("\npreset = fast", "line 2"),
        ('mask = "C:\\data\\bad.png"', "mask = 'C:"),
        ('mask = "a\\u0000"', "mask takes"),
        pytest.param("a = " + "[" * 5000, "not TOML", id="deep"),
        pytest.param("#" * 2_000_000, "too large", id="huge"),
        (b"# f\xfcr", "not UTF-8"),
    ],
)
def test_a_bad_file_gets_one_line_and_nothing_is_written(rwe, noisy, text, said):
    write(text)
    line = rwe("denoise in.png out.png --config c.toml").error(2)
    assert "--config c.toml: " in line
    assert said in line
    assert not Path("out.png").exists()


def test_a_missing_file_and_a_folder_are_named(rwe):
    assert "no such file" in rwe("estimate in.png --config gone.toml").error(2)
    assert "directory" in rwe("estimate in.png --config .").error(2)


KEYS = sorted({it[2:] for option in program.commands["denoise"].params for it in option.opts})
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats(-1e9, 1e9) | st.text("a1, .", max_size=4), st.lists
)


@with_fixtures
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_taken_or_refused_in_one_line(rwe, noisy, key, value):
    write(as_toml({key: value}))
    result = rwe("denoise in.png out.png --dry-run --config c.toml")
    assert result.code == 0 or result.error(result.code)


@with_fixtures
@given(
    st.floats(1e-3, 1e3),
    st.lists(st.floats() | st.integers(-(2**63), 2**63 - 1), max_size=2),
    st.sets(st.sampled_from(["--no-blend", "--range 0 1e-7", "--sequence", "--max-pixels 1e9"])),
)
def test_the_record_gives_the_same_values_again(rwe, noisy, strength, nodata, others):
    words = [f"--strength={strength}", *(f"--nodata={it}" for it in nodata)]
    words += " ".join(sorted(others)).split()
    (record,) = rwe("denoise in.png out.png --dry-run --json", *words).records
    write(as_toml(record["settings"]))
    again, first = parsed("denoise", "--config", "c.toml"), parsed("denoise", *words)
    assert repr(sorted(again.items())) == repr(sorted(first.items()))


def test_a_run_is_recorded_and_replayed_elsewhere(rwe, noisy, put):
    put("masks/bad.png", np.eye(40, 48, dtype=np.uint8))
    flags = "--sigma 12 --mask masks/bad.png --strength 0.7 --preset fast --threads 1 --json"
    (record,) = rwe(f"denoise in.png first.png {flags}").records
    assert record["version"] == __version__
    assert sorted(record["settings"]) == ["mask", "preset", "sigma", "strength"]
    write(as_toml(record["settings"]), "elsewhere/c.toml")
    assert rwe("denoise in.png - --config elsewhere/c.toml").data == Path("first.png").read_bytes()
    with Image.open("first.png") as image:
        assert image.info["rwe"] == (
            f"rwe {__version__} denoised with --sigma 12 --mask bad.png --strength 0.7"
            f" --preset fast: {record['summary']}"
        )
    assert rwe("denoise in.png first.png --sigma 9 --json").records[0]["backups"] == []


def test_a_failed_file_has_its_settings_too(rwe):
    (record,) = rwe("denoise gone.png out.png --sigma 3 --json").records
    assert (record["status"], record["settings"]) == ("failed", {"sigma": 3})


def test_a_row_of_a_benchmark_is_replayed(rwe, put, grey):
    put("clean/a.png", grey[:32, :32])
    flags = "--preset fast --patch-size 5 --known-noise --range 0 255 --dtype float32"
    first = rwe(f"benchmark clean --noise 9,0,0 --json {flags}").records[0]
    write(as_toml(first["settings"]))
    again = rwe("benchmark clean --noise 9,0,0 --json --config c.toml").records[0]
    assert (again["psnr"], again["settings"]) == (first["psnr"], first["settings"])


@pytest.mark.parametrize("name", ["out.fits", "out.mrc", "out.gif"])
def test_a_long_mark_is_cut_between_words(rwe, noisy, name):
    flags = "--sigma 12.345678 --noise-model gaussian" + " --nodata 1234567" * 20
    assert rwe(f"denoise in.png {name} {flags}").code == 0
    assert files.written_by_rwe(Path(name))
    data = Path(name).read_bytes()
    if name == "out.fits":
        data = " ".join(it.split(" ", 2)[2] for it in fits.getheader(name)["HISTORY"]).encode()
    kept = data.partition(b"denoised with ")[2].partition(b" ...")[0].decode()
    assert flags.startswith(kept + " ")
    assert "gaussian" in kept
