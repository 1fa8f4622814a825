import csv
import json
import re

import numpy as np
import pytest
from PIL import Image

from rwe_cli.engine.nets import runtime
from training.install import RECORDS
from training.pictures import MANIFEST, checksum, load_pictures
from training.rebuild import rebuild


def write(path, seed):
    pixels = np.random.default_rng(seed).integers(256, size=(256, 256, 3), dtype=np.uint8)
    Image.fromarray(pixels).save(path, lossless=True)


def test_the_manifest_gives_each_picture_a_source_a_licence_and_its_own_checksum():
    with MANIFEST.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert all(row["source"] and row["licence"] and row["original"] for row in rows)
    assert all(re.fullmatch("[0-9a-f]{64}", row["sha256"]) for row in rows)
    assert len({row["sha256"] for row in rows}) == len({row["name"] for row in rows}) == len(rows)


def test_the_split_depends_on_neither_names_nor_formats(tmp_path):
    for folder, suffix, order in ("a", "png", 1), ("b", "webp", -1):
        (tmp_path / folder).mkdir()
        for number, seed in enumerate(range(5)[::order]):
            write(tmp_path / folder / f"{number}.{suffix}", seed)
    first, second = (load_pictures([tmp_path / folder]) for folder in "ab")
    assert (len(first.training), len(first.validation)) == (4, 1)
    assert np.array_equal(first.validation, second.validation)
    assert not any(np.array_equal(first.validation[0], picture) for picture in first.training)


def test_a_picture_that_differs_from_the_manifest_is_refused(tmp_path):
    write(tmp_path / "kodim01.png", 0)
    with pytest.raises(ValueError, match=r"kodim01\.png differs"):
        load_pictures([tmp_path])


def test_pictures_are_rebuilt_from_the_originals_that_give_their_checksums(tmp_path):
    small = np.random.default_rng(0).integers(256, size=(20, 30, 3), dtype=np.uint8)
    for folder, pixels in ("a", 255 - small), ("b/c", small):
        (tmp_path / folder).mkdir(parents=True)
        Image.fromarray(pixels.repeat(2, 0).repeat(2, 1)).save(tmp_path / folder / "one.png")
    (tmp_path / "one.png").write_text("no image")
    row = {"original": "far/one.png", "reduce": "2", "x": "9", "y": "3", "size": "16"}
    rows = [
        row | {"name": "part", "sha256": checksum(small[3:19, 9:25])},
        row | {"name": "all", "sha256": checksum(small), "size": "whole"},
        row | {"name": "other", "sha256": checksum(small[:16, :16])},
    ]
    assert rebuild(rows, [tmp_path], tmp_path / "out") == rows[2:]
    assert sorted(path.stem for path in (tmp_path / "out").iterdir()) == ["all", "part"]
    assert np.array_equal(Image.open(tmp_path / "out" / "part.png"), small[3:19, 9:25])


def test_every_shipped_net_has_the_record_of_a_finished_run():
    for weights in runtime.FOLDER.glob("*.onnx"):
        record = json.loads((RECORDS / f"{weights.stem}.json").read_text())
        for run in record.get("mean_of", [record]):
            assert str(run["steps"]) in run["validation"]
