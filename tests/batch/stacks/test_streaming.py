"""A stack that is streamed gives the file that it gives in memory, or leaves everything intact."""

import errno
import io
import os
import shutil
import sys
import tracemalloc
from functools import cache
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from files.helpers import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from stacks import movie

from rwe_cli import denoise, measure_profile
from rwe_cli.batch.stacks import loop, streaming
from rwe_cli.batch.stacks.digests import code_digest
from rwe_cli.batch.stacks.spool import Spool
from rwe_cli.engine.model.results import Noise, Repairs, Restored

QUICK = "--preset fast --sigma 10 --only noise"
MOVIE = movie(dtype="u2")
HYPERSTACK = movie(12, "u2").reshape(2, 3, 2, 16, 24)
SHORT = MOVIE[:5]


@cache
def expected():
    return denoise(MOVIE, preset="fast", sigma=10, only="noise")


def read(name):
    """Read a file with its format's own library. FITS stores rows from the bottom up."""
    readers = {
        ".npy": np.load,
        ".tif": tifffile.imread,
        ".mrc": mrcfile.read,
        ".fits": lambda name: fits.getdata(name, memmap=False)[..., ::-1, :],
        ".h5": lambda name: h5py.File(io.BytesIO(Path(name).read_bytes()))["data"][()],
        ".zarr": lambda name: zarr.open_array(name, mode="r")[:],
    }
    return readers[Path(name).suffix](name)


@pytest.fixture
def blocks(monkeypatch):
    """The number of each block that has gone to the spool."""
    numbers, write, plan, starts = [], Spool.write, streaming.StackSource.plan, []

    def planned(source):
        found = plan(source)
        starts[:] = [block.kept[0] for block in found]
        return found

    def written(spool, start, *rest):
        results = write(spool, start, *rest)
        numbers.append(starts.index(start))
        return results

    monkeypatch.setattr(streaming.StackSource, "plan", planned)
    monkeypatch.setattr(Spool, "write", written)
    return numbers


@pytest.fixture
def always_stream(monkeypatch):
    monkeypatch.setattr(streaming, "_MAX_BYTES_IN_MEMORY", 0)


@pytest.fixture
def both_ways(rwe, tree, blocks, monkeypatch):
    """Run in memory and then streamed, and check that the files and the JSON are the same."""

    def run(words):
        results = []
        for limit in 1 << 30, 0:
            assert not blocks
            monkeypatch.setattr(streaming, "_MAX_BYTES_IN_MEMORY", limit)
            shutil.rmtree("out", ignore_errors=True)
            Path("out").mkdir()
            (record,) = rwe(f"denoise {words} --json").records
            assert (record["error"], record["changed"] > 0) == (None, True)
            results.append((record | {"seconds": 0}, tree("out")))
        assert blocks
        assert results[0] == results[1]

    return run


@pytest.mark.parametrize(
    ("stack", "options"),
    [
        (SHORT, {"byteorder": ">"}),
        (SHORT, {"compression": "zlib", "predictor": True, "tile": (16, 16)}),
        (SHORT, {"bigtiff": True, "compression": "lzw"}),
        (SHORT, {"imagej": True, "truncate": True}),
        (HYPERSTACK, {"imagej": True, "metadata": {"axes": "TZCYX"}}),
        (HYPERSTACK, {"ome": True, "compression": "zlib", "metadata": {"axes": "TZCYX"}}),
        (np.moveaxis(MOVIE[:12].reshape(4, 3, 16, 24), 1, 3), {"photometric": "rgb"}),
        (np.moveaxis(MOVIE[:16].reshape(4, 4, 16, 24), 1, 3), {"photometric": "rgb"}),
    ],
)
@pytest.mark.parametrize("floats", ["", "--dtype float32"])
def test_tiff_keeps_its_layout(both_ways, stack, options, floats):
    tifffile.imwrite("in.tif", stack, **options)
    both_ways(f"in.tif out/a.tif {QUICK} {floats}")
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out/a.tif") as new:
        for name in "byteorder", "is_bigtiff", "is_ome", "is_imagej":
            assert getattr(new, name) == getattr(old, name)
        assert new.pages[0].compression == old.pages[0].compression
        assert (new.series[0].axes, new.series[0].shape) == (old.series[0].axes, stack.shape)
        assert new.asarray().dtype == ("f4" if floats else "u2")
        assert abs(new.asarray().astype(float) - stack)[..., :3].mean() < 15


@pytest.mark.parametrize("extension", ["npy", "tif", "mrc", "fits", "h5", "zarr"])
def test_two_blocks_give_the_values_of_the_python_function(rwe, always_stream, blocks, extension):
    np.save("in.npy", MOVIE)
    assert rwe(f"denoise in.npy out.{extension} {QUICK}").code == 0
    assert blocks == [0, 1]
    assert np.array_equal(read(f"out.{extension}"), expected())
    assert sorted(path.name for path in Path().iterdir()) == ["in.npy", f"out.{extension}"]


@pytest.mark.parametrize(("dtype", "order"), [(">i2", "F"), ("f8", "C")])
def test_numpy_keeps_its_type_and_order(both_ways, dtype, order):
    np.save("in.npy", HYPERSTACK.astype(dtype, order))
    both_ways(f"in.npy out/a.npy {QUICK}")
    assert Path("out/a.npy").read_bytes()[:128] == Path("in.npy").read_bytes()[:128]


@pytest.mark.parametrize("floats", ["", "--dtype float32"])
def test_mrc_is_valid(both_ways, floats):
    mrcfile.write("in.mrc", SHORT.astype("i2"), voxel_size=1.5)
    both_ways(f"in.mrc out/a.mrc {QUICK} {floats}")
    assert mrcfile.validate("out/a.mrc")
    with mrcfile.open("out/a.mrc") as file:
        assert file.voxel_size.z == 1.5


@pytest.mark.parametrize("floats", ["", "--dtype float32"])
def test_a_fits_cube_keeps_true_checksums_and_its_other_units(both_ways, floats):
    cube = fits.PrimaryHDU(SHORT, fits.Header({"DATAMAX": 0}))
    fits.HDUList([cube, fits.ImageHDU(SHORT, name="WHT")]).writeto("in.fits", checksum=True)
    both_ways(f"in.fits out/a.fits {QUICK} {floats}")
    with fits.open("out/a.fits") as units:
        assert [(it.verify_checksum(), it.verify_datasum()) for it in units] == [(1, 1)] * 2
        assert units[0].header["DATAMAX"] == pytest.approx(units[0].data.max())
        assert np.array_equal(units["WHT"].data, SHORT)


@pytest.mark.parametrize(
    "names", ["in.tif out/a.fits", "in.fits out/a.mrc", "in.mrc out/a.npy", "in.mrc out/a.tif"]
)
def test_conversions(both_ways, names):
    tifffile.imwrite("in.tif", HYPERSTACK, imagej=True)
    fits.writeto("in.fits", SHORT.astype("i4"))
    mrcfile.write("in.mrc", SHORT)
    both_ways(f"{names} {QUICK}")
    source, target = map(read, names.split())
    assert target.shape == source.shape
    assert abs(target.astype(float) - source).mean() < 15


@pytest.mark.parametrize("each_plane", [False, True])
def test_masks_and_nan(both_ways, each_plane):
    stack, bad = MOVIE.astype("f4"), np.zeros(MOVIE.shape, bool)
    bad[slice(30, 31) if each_plane else slice(None), 5, 7] = True
    stack[bad], stack[40, 2, 2] = 1000, np.nan
    np.save("in.npy", stack)
    np.save("bad.npy", bad if each_plane else bad[0])
    both_ways(f"in.npy out/a.npy {QUICK} --mask bad.npy --save-mask out/mask.tif")
    assert np.array_equal(read("out/mask.tif"), 255 * bad)
    assert read("out/a.npy")[bad].max() < 256
    assert np.argwhere(np.isnan(read("out/a.npy"))).tolist() == [[40, 2, 2]]


def test_a_sequence_of_two_blocks_equals_the_stack(rwe, put, get):
    for number, plane in enumerate(MOVIE):
        put(f"in/{number}.png", plane)
    assert rwe(f"denoise in out --sequence {QUICK}").code == 0
    assert np.array_equal([get(f"out/{n}.png") for n in range(len(MOVIE))], expected())
    Path("out/21.png").unlink()  # it lies where the blocks meet
    assert rwe(f"denoise in out --sequence {QUICK} --skip-existing").code == 0
    assert np.array_equal(get("out/21.png"), expected()[21])


def test_max_pixels_bounds_a_block_and_not_the_stack(rwe):
    np.save("in.npy", MOVIE[:6])
    result = rwe(f"denoise in.npy out.npy {QUICK} --max-pixels {3 * 16 * 24}")
    assert "--max-pixels cuts blocks from 40 planes to 3" in result.err
    assert np.array_equal(
        read("out.npy")[3:], denoise(MOVIE[3:6], preset="fast", sigma=10, only="noise")
    )
    assert "384 pixels" in rwe("denoise in.npy out.npy --max-pixels 383").error(1)
    assert "2,304 pixels" in rwe("denoise in.npy - --max-pixels 2000").error(1)


@pytest.mark.parametrize("extension", ["npy", "tif", "mrc", "fits", "h5", "zarr"])
def test_reading_and_writing_hold_only_a_part_of_the_stack(rwe, monkeypatch, extension):
    def inverted(planes, block, **_):
        for index in block.kept:
            yield index, Restored(~planes[index].samples, Noise(1.0, 0.0, 0.0))

    monkeypatch.setattr(loop, "restore_block", inverted)
    monkeypatch.setattr("rwe_cli.batch.jobs.planes.evident_stripes", lambda _: None)
    monkeypatch.setattr("rwe_cli.files.formats.containers.arrays._REGION_BYTES", 1 << 18)
    stack = noise((100, 256, 256), "u2")
    np.save("in.npy", stack)
    flags = f"--planes separate --max-pixels {3 * 256 * 256}"
    assert rwe(f"denoise in.npy a.{extension} {flags}").code == 0
    tracemalloc.start()
    try:
        assert rwe(f"denoise a.{extension} b.{extension} {flags}").code == 0
        assert tracemalloc.get_traced_memory()[1] < stack.nbytes / 2
    finally:
        tracemalloc.stop()
    assert np.array_equal(read(f"b.{extension}"), stack)


def test_a_killed_run_leaves_the_old_output_and_is_resumed(
    rwe, spawn, wait_until, blocks, always_stream
):
    np.save("in.npy", stack := movie(180))
    Path("out.npy").write_bytes(b"old")
    words = f"denoise in.npy out.npy {QUICK} --max-pixels {40 * 16 * 24}"
    run = spawn(words)
    wait_until(lambda: list(Path().glob(".rwe-*/*.json")) or run.poll() is not None)
    run.kill()
    run.wait()
    assert Path("out.npy").read_bytes() == b"old"
    assert np.array_equal(read("in.npy"), stack)

    Path("out.npy").unlink()
    finished = len(list(Path().glob(".rwe-*/*.json")))
    assert rwe(f"{words} --skip-existing").code == 0
    assert blocks == list(range(finished, 5)) != list(range(5))
    assert np.array_equal(read("out.npy"), denoise(stack, preset="fast", sigma=10, only="noise"))
    assert not list(Path().glob(".rwe-*"))


@pytest.fixture
def interrupted(rwe, always_stream, monkeypatch):
    """Leave both blocks of in.npy in the spool of out.npy, which then does not fit on the disk."""

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def run(flags=""):
        np.save("in.npy", MOVIE)
        with monkeypatch.context() as patch:
            patch.setattr("rwe_cli.files.formats.arrays.npy.write", full)
            result = rwe(f"denoise in.npy out.npy {QUICK} {flags} --skip-existing")
        assert "free some space" in result.error(1)

    return run


def test_blocks_that_other_flags_made_are_not_resumed(rwe, interrupted, blocks):
    interrupted("--strength 2")
    assert rwe(f"denoise in.npy out.npy {QUICK} --skip-existing").code == 0
    assert blocks == [0, 1, 0, 1]
    assert np.array_equal(read("out.npy"), expected())


def test_blocks_are_resumed_only_with_a_profile_of_the_same_content(rwe, interrupted, blocks):
    def save(sigma):
        frame = np.random.default_rng(0).normal(100, sigma, (64, 64)).astype(MOVIE.dtype)
        measure_profile(frame, calibrate="flat").save("p.json")

    for sigma, made in (10, [0, 1]), (11, [0, 1, 0, 1]):
        blocks.clear()
        save(10)
        interrupted("--profile p.json")
        save(sigma)
        assert rwe(f"denoise in.npy out.npy {QUICK} --profile p.json --skip-existing").code == 0
        assert blocks == made
        Path("out.npy").unlink()


@pytest.mark.parametrize("name", ["in.npy", "other.npy"])
def test_blocks_of_other_values_with_the_same_size_and_time_are_not_resumed(rwe, interrupted, name):
    interrupted()
    status = os.stat("in.npy")
    np.save(name, MOVIE + 1000)
    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert rwe(f"denoise {name} out.npy {QUICK} --skip-existing").code == 0
    assert abs(read("out.npy") - 1000.0 - MOVIE).mean((1, 2)).max() < 15


def test_blocks_that_other_code_made_are_not_resumed(rwe, interrupted, blocks, monkeypatch):
    interrupted()
    monkeypatch.setattr(streaming, "code_digest", lambda: "another build")
    assert rwe(f"denoise in.npy out.npy {QUICK} --skip-existing").code == 0
    assert blocks == [0, 1, 0, 1]


def test_the_digest_of_the_code_follows_source_and_weights_but_not_their_place(tmp_path):
    for name, source, weights in "a00", "b00", "c10", "d01":
        (tmp_path / name / "nets").mkdir(parents=True)
        (tmp_path / name / "api.py").write_text(source)
        (tmp_path / name / "nets/blend.onnx").write_text(weights)
    a, b, c, d = (code_digest(tmp_path / name) for name in "abcd")
    assert a == b
    assert len({b, c, d}) == 3


@pytest.mark.parametrize(
    ("extension", "damage"),
    [
        ("npy", lambda data: data[:100]),
        ("npy", lambda data: data[:500] + bytes(50) + data[550:]),
        ("json", lambda data: data[:100]),
        ("json", lambda data: data.replace(b"10.0", b"90.0")),
    ],
)
def test_only_a_damaged_block_is_made_again(rwe, interrupted, blocks, extension, damage):
    interrupted()
    (path,) = Path().glob(f".rwe-*/*-0.{extension}")
    path.write_bytes(damage(path.read_bytes()))
    assert rwe(f"denoise in.npy out.npy {QUICK} --skip-existing").code == 0
    assert blocks == [0, 1, 0]
    assert np.array_equal(read("out.npy"), expected())


def test_kept_blocks_go_when_any_run_writes_their_output(rwe, interrupted):
    interrupted()
    np.save("plane.npy", MOVIE[0])
    assert rwe(f"denoise plane.npy out.npy {QUICK}").code == 0
    assert not list(Path().glob(".rwe-*"))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_failed_write_leaves_the_input_and_the_old_output(rwe, tree, always_stream):
    import resource

    np.save("in.npy", MOVIE)
    outputs = "out.tif", "out.h5", "out.zarr"
    for name in outputs:
        assert rwe(f"denoise in.npy {name} {QUICK} --strength 0.5").code == 0
    zarr.create_array("in.zarr", data=noise(MOVIE.shape, "u2"), chunks=MOVIE.shape)
    before, limits = tree(), resource.getrlimit(resource.RLIMIT_FSIZE)
    # A block takes 20 kB, and the whole stack 34 kB.
    runs = ("npy", "tif", 10_000), ("npy", "tif", 30_000), ("npy", "h5", 30_000)
    for source, target, most in (*runs, ("zarr", "zarr", 30_000)):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
        try:
            result = rwe(f"denoise in.{source} out.{target} {QUICK} -q")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert "too large" in result.error(1).lower()
        assert tree() == before


def test_too_little_room_is_refused_before_the_work(rwe, always_stream, blocks, monkeypatch):
    np.save("in.npy", MOVIE)
    usage = shutil.disk_usage(".")._replace(free=MOVIE.nbytes - 1)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "free some space" in rwe("denoise in.npy out.npy").error(1)
    assert (blocks, list(Path().iterdir())) == ([], [Path("in.npy")])


@settings(max_examples=20)
@given(st.permutations(range(5)), st.integers(0, 5), st.sampled_from(["u1", "i8", "f2"]))
def test_the_spool_returns_planes_in_the_order_of_the_stack(tmp_path_factory, order, split, dtype):
    spool, stack = Spool(tmp_path_factory.mktemp("spool"), "key"), noise((5, 2, 3, 4), dtype)
    found = Noise(1.5, 0.0, 0.0, warnings=("a warning",), nodata=(2**63 - 1,))
    results = [
        Restored(np.asfortranarray(it), found, None, it > 0.5, 2, Repairs(1)) for it in stack
    ]
    for number, part in enumerate((order[:split], order[split:])):
        spool.write(number, "input", [(index, results[index]) for index in part])
    assert spool.read(0, "another input") is None
    fetches = spool.read(0, "input") | spool.read(1, "input")
    planes = [fetches[index]() for index in range(5)]
    assert {(it.noise, it.defects, it.repairs) for it in planes} == {(found, 2, Repairs(1))}
    assert np.array_equal([plane.image for plane in planes], stack)
    assert np.array_equal([plane.repaired for plane in planes], stack > 0.5)
