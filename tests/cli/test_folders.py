import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image

from rwe_cli import add_noise
from rwe_cli.cli.app import run


@pytest.fixture
def scans(put, grey, tmp_path):
    for seed, name in enumerate(["a.png", "B.TIF", "sub/a.png", ".hidden.png"]):
        put(f"in/{name}", add_noise(grey[:32, :32], sigma=10, spin=0.1, seed=seed))
    (tmp_path / "in" / "notes.txt").write_text("scanned on a Tuesday")


def test_a_folder_gives_what_its_files_give_one_by_one(rwe, tree, scans):
    result = rwe("denoise in out --recursive")
    names = ["B.TIF", "a.png", "sub/a.png"]
    assert result.code == 0
    assert tree("out") == {name: rwe(f"denoise in/{name} -").data for name in names}
    assert "3 done, 0 failed" in result.err
    assert "passed over 1 hidden file, 1 other file" in result.err
    assert "not read (other file): in/notes.txt" in result.err


def test_format_renames_and_converts(rwe, tree, scans):
    assert "--recursive" in rwe("denoise in out --format bmp").err
    assert list(tree("out")) == ["B.bmp", "a.bmp"]
    with Image.open("out/B.bmp") as image:
        assert image.format == "BMP"


def test_one_bad_file_does_not_stop_the_rest(rwe, tree, scans):
    Path("in/0.png").write_text("not a picture")
    result = rwe("denoise in out --json")
    bad, *good = result.records
    assert result.code == 1
    assert (bad["status"], bad["sigma"]) == ("failed", None)
    assert f"rwe: error: {bad['error']}" in result.err
    assert [record["status"] for record in good] == ["ok", "ok"]
    assert list(tree("out")) == ["B.TIF", "a.png"]
    assert "2 done, 1 failed" in result.err.splitlines()[-1]


@pytest.mark.parametrize("command", ["denoise", "add-noise --sigma 5"])
def test_existing_outputs_are_replaced_unless_skipped(rwe, tree, scans, command):
    Path("out").mkdir()
    Path("out/a.png").write_text("mine")
    records = rwe(f"{command} in out --skip-existing --json").records
    assert [record["status"] for record in records] == ["ok", "skipped"]
    assert tree("out")["a.png"] == b"mine"
    rwe(f"{command} in out")
    assert tree("out")["a.png"].startswith(b"\x89PNG")


@pytest.mark.parametrize("command", ["denoise", "add-noise --sigma 5"])
def test_a_dry_run_lists_the_plan_and_writes_nothing(rwe, scans, command):
    assert (
        rwe(f"{command} in out --dry-run").out == "in/B.TIF -> out/B.TIF\nin/a.png -> out/a.png\n"
    )
    result = rwe(f"{command} in/a.png absent.png out --dry-run --json")
    assert [record["status"] for record in result.records] == ["planned", "failed"]
    assert not Path("out").exists()


def test_an_output_folder_that_cannot_be_made_is_one_error(rwe, scans):
    assert "cannot create the folder" in rwe("denoise in in/notes.txt/out").error(1)


@pytest.mark.parametrize("way", ["terminate", "kill"])
def test_a_broken_run_is_finished_with_the_same_bytes(rwe, spawn, put, tree, grey, way):
    for seed in range(12):
        put(f"in/{seed}.png", add_noise(grey, sigma=10, spin=0.1, seed=seed))
    process = spawn("denoise in out --threads 1")
    assert b"->" in process.stdout.readline()
    getattr(process, way)()
    process.wait()
    statuses = [record["status"] for record in rwe("denoise in out --skip-existing --json").records]
    rwe("denoise in whole")
    assert statuses[0] == "skipped"
    assert {name: data for name, data in tree("out").items() if name[0] != "."} == tree("whole")


@pytest.mark.parametrize("command", ["denoise", "add-noise --sigma 5"])
def test_with_the_output_flag_every_name_is_an_input(rwe, tree, scans, command):
    before = tree("in")
    assert rwe(f"{command} -o out in/a.png in/B.TIF").code == 0
    assert rwe(f"{command} in/a.png --output out/one.png").code == 0
    assert (list(tree("out")), tree("in")) == (["B.TIF", "a.png", "one.png"], before)
    assert "need a folder" in rwe(f"{command} in/a.png in/B.TIF -o two.png").error(2)


def test_wildcards_are_expanded_where_the_shell_leaves_them(rwe, scans, monkeypatch, capsys):
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr("click.core.os", windows)
    monkeypatch.setattr("sys.argv", ["rwe", "denoise", "in/[aB].*", "-o", "out", "--dry-run"])
    assert run() == 0
    assert sorted(capsys.readouterr().out.split()[::3]) == ["in/B.TIF", "in/a.png"]
