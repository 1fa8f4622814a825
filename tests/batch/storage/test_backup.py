import errno
import os
from pathlib import Path

import numpy as np
import pytest

from rwe_cli import add_noise, files


@pytest.fixture
def pictures(put, grey):
    """The bytes of b.png, a picture that has nothing to do with a.png."""
    put("a.png", add_noise(grey[:32, :32], sigma=15, seed=0))
    put("flat.png", np.full((9, 9), 7, np.uint8))
    return put("b.png", grey[32:]).read_bytes()


@pytest.fixture
def no_attributes(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOTSUP, "not on this file system")

    monkeypatch.setattr(os, "setxattr", refuse, raising=False)


def backups(tree):
    return {name: data for name, data in tree().items() if name.endswith("~")}


@pytest.mark.parametrize("command", ["denoise", "add-noise --sigma 5"])
def test_a_foreign_picture_is_kept_once_and_a_line_says_so(
    rwe, tree, get, pictures, no_attributes, command
):
    first = rwe(f"{command} a.png b.png --json")
    assert "kept as b.png~" in first.err
    assert first.records[0]["backups"] == ["b.png~"]
    assert get("b.png").shape == (32, 32)
    assert "kept" not in rwe(f"{command} a.png b.png --spin 0.01").err
    assert backups(tree) == {"b.png~": pictures}


def test_an_older_backup_is_never_replaced_and_an_equal_one_is_enough(rwe, tree, pictures):
    Path("b.png~").write_bytes(b"older")
    os.symlink("b.png", "b.png.~1~")
    for _ in range(2):
        Path("b.png").write_bytes(pictures)
        assert "kept as b.png.~2~" in rwe("denoise a.png b.png").err
    kept = backups(tree)
    assert (len(kept), kept["b.png~"], kept["b.png.~2~"]) == (3, b"older", pictures)


@pytest.mark.parametrize("words", ["a.png o.bmp", "a.png o.npy", "flat.png o.png", "a.png o.tif"])
def test_a_second_run_leaves_no_litter(rwe, tree, pictures, no_attributes, words):
    assert [rwe(f"denoise {words}").code for _ in range(2)] == [0, 0]
    assert not backups(tree)


def test_an_unchanged_copy_of_the_input_is_not_kept(rwe, tree, pictures, no_attributes):
    Path("o.png").write_bytes(Path("a.png").read_bytes())
    assert rwe("denoise a.png o.png").code == 0
    assert not backups(tree)


def test_a_format_without_a_mark_is_known_until_it_is_edited(rwe, put, tree, grey, pictures):
    try:
        os.setxattr("a.png", "user.test", b"")
    except (AttributeError, OSError):
        pytest.skip("no extended attributes here")
    for seed in 1, 2:
        rwe(f"add-noise a.png o.bmp --sigma 5 --seed {seed}")
    assert not backups(tree)
    edited = put("o.bmp", grey).read_bytes()
    rwe("add-noise a.png o.bmp --sigma 5")
    assert backups(tree) == {"o.bmp~": edited}


@pytest.mark.parametrize(
    ("old", "kept"),
    [(b"", False), (b"notes\n", False), (b"\0\0\0\x18ftypheic", True), (b"P2 1 1 9 5\n", True)],
)
def test_whatever_may_be_a_picture_is_kept(rwe, tree, pictures, old, kept):
    Path("o.png").write_bytes(old)
    rwe("denoise a.png o.png")
    assert backups(tree) == ({"o.png~": old} if kept else {})


def test_a_linked_output_and_a_file_system_without_links(rwe, tree, pictures, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "no links here")

    os.symlink("b.png", "link.png")
    rwe("denoise a.png link.png")
    Path("c.png").write_bytes(pictures)
    monkeypatch.setattr(os, "link", refuse)
    rwe("denoise a.png c.png")
    assert backups(tree) == {"c.png~": pictures, "link.png~": pictures}
    assert Path("link.png").is_symlink()


def test_a_picture_that_cannot_be_kept_is_not_replaced(rwe, tree, pictures):
    name = "b" * (os.pathconf(".", "PC_NAME_MAX") - 4) + ".png"
    os.rename("b.png", name)
    before = tree()
    assert "cannot be backed up" in rwe(f"denoise a.png {name}").error(1)
    assert tree() == before


def test_a_failed_write_or_a_dry_run_leaves_no_backup(rwe, tree, pictures, monkeypatch):
    def full(*_):
        raise files.FileError("cannot be written")

    before = tree()
    rwe("denoise a.png b.png --dry-run")
    monkeypatch.setattr(files, "write_bytes", full)
    assert rwe("denoise a.png b.png").code == 1
    assert tree() == before
