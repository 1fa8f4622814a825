import os
import stat
import struct
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rwe_cli import files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX files")


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "out.png"
    path.write_bytes(b"old")
    return path


def write_in_a_process(path, preparation):
    script = (
        "import os, pathlib, resource, sys; from rwe_cli import files; "
        f"{preparation}; files.write_bytes(pathlib.Path(sys.argv[1]), bytes(9000))"
    )
    return subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)


def test_permissions_are_the_old_ones_or_the_usual_ones(target):
    target.chmod(0o604)
    new, previous = target.with_name("new.png"), os.umask(0o027)
    try:
        files.write_bytes(target, b"x")
        files.write_bytes(new, b"x")
    finally:
        os.umask(previous)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (target, new)] == [0o604, 0o640]


def test_a_symbolic_link_is_followed(target):
    link = target.with_name("link.png")
    link.symlink_to(target.name)
    files.write_bytes(link, b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


@pytest.mark.parametrize("name", ["x" * 251 + ".png", "-a b\n[*]%s.png", os.fsdecode(b"\xff.png")])
def test_any_name(name, tmp_path):
    files.check_writable(tmp_path / name)
    assert os.listdir(tmp_path) == []
    files.write_bytes(tmp_path / name, b"P2 1 1 9 4")
    assert os.listdir(tmp_path) == [name]
    assert files.read(tmp_path / name).planes[0].samples.item() == 4


def test_pipes_are_written_through_and_read(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    files.check_writable(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(files.read, pipe)
        files.write_bytes(pipe, b"P2 1 1 9 4")
    assert received.result().planes[0].samples.item() == 4
    assert pipe.is_fifo()


def test_running_out_of_room_leaves_the_old_file(target):
    result = write_in_a_process(target, "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
    assert "FileError: cannot be written: File too large" in result.stderr
    assert os.listdir(target.parent) == [target.name]
    assert target.read_bytes() == b"old"


def test_a_rerun_clears_what_a_killed_process_left(target):
    write_in_a_process(target, "os.replace = lambda *_: os.kill(os.getpid(), 9)")
    assert len(os.listdir(target.parent)) == 2
    assert target.read_bytes() == b"old"
    files.write_bytes(target, b"new")
    assert os.listdir(target.parent) == [target.name]
    assert target.read_bytes() == b"new"


def test_an_interrupt_can_discard_the_file_in_flight(target):
    handler = "os.replace = lambda *_: (files.discard_partial_files(), os._exit(130))"
    assert write_in_a_process(target, handler).returncode == 130
    assert os.listdir(target.parent) == [target.name]


def test_writers_of_one_file_do_not_mix(target):
    contents = [bytes([value]) * 200_000 for value in range(4)]

    def write_and_look(data):
        files.write_bytes(target, data)
        return target.read_bytes() in contents

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_look, contents * 10))
    assert os.listdir(target.parent) == [target.name]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no/out.png", "create its folder"), (".", "give a file name"), ("x" * 300, "shorter name")],
)
def test_unwritable_paths(name, cause, tmp_path):
    for action in (files.check_writable, lambda path: files.write_bytes(path, b"")):
        with pytest.raises(files.FileError, match=cause):
            action(Path(tmp_path, name))


def test_the_data_reach_the_disk_before_the_rename(tmp_path, monkeypatch):
    path, seen = tmp_path / "out", []
    monkeypatch.setattr(
        os, "fsync", lambda file: seen.append((os.fstat(file).st_size, path.exists()))
    )
    files.write_bytes(path, b"whole")
    assert seen == [(5, False)]


ACCESS_LIST = "system.posix_acl_access"
AS_A_USER = "os.geteuid() or os.setuid(65534)"  # root may write anywhere


def set_access_list(path, name=ACCESS_LIST):
    """The owner and user 12345 may read and write; the group and others may not."""
    nobody = 2**32 - 1
    entries = [(1, 6, nobody), (2, 6, 12345), (4, 0, nobody), (16, 6, nobody), (32, 0, nobody)]
    value = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(path, name, value)
    except (AttributeError, OSError):
        pytest.skip("this file system has no access lists")
    return value


def test_the_access_list_and_the_users_attributes_are_kept(target):
    wanted = set_access_list(target)
    os.setxattr(target, "user.rating", b"5")
    files.write_bytes(target, b"new")
    assert (os.getxattr(target, ACCESS_LIST), os.getxattr(target, "user.rating")) == (wanted, b"5")
    assert stat.S_IMODE(target.stat().st_mode) == 0o660


def test_a_replaced_file_does_not_inherit_its_folders_access_list(target):
    set_access_list(target.parent, "system.posix_acl_default")
    files.write_bytes(target, b"new")
    assert ACCESS_LIST not in os.listxattr(target)


def test_the_group_stays_out_if_the_access_list_cannot_be_copied(target, monkeypatch):
    set_access_list(target)
    monkeypatch.setattr(os, "setxattr", lambda *_: os.stat(target.with_name("gone")))
    files.write_bytes(target, b"new")
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@pytest.fixture
def in_read_only_folder():
    with tempfile.TemporaryDirectory() as folder:  # only its owner may enter pytest's own
        path = Path(folder, "out.png")
        path.write_bytes(b"old")
        path.chmod(0o666)
        path.parent.chmod(0o555)
        yield path


@pytest.mark.parametrize("old", [b"old", b"old" * 5000], ids=len)
def test_a_writable_file_in_a_read_only_folder_is_written(in_read_only_folder, old):
    in_read_only_folder.write_bytes(old)
    check = "files.check_writable(pathlib.Path(sys.argv[1]))"
    assert write_in_a_process(in_read_only_folder, f"{AS_A_USER}; {check}").stderr == ""
    assert in_read_only_folder.read_bytes() == bytes(9000)


def test_writing_in_place_without_room_leaves_the_old_file(in_read_only_folder):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert "too large" in write_in_a_process(in_read_only_folder, f"{AS_A_USER}; {limit}").stderr
    assert in_read_only_folder.read_bytes() == b"old"


def test_a_file_with_a_second_name_is_never_written_in_place(in_read_only_folder):
    with tempfile.TemporaryDirectory() as folder:
        os.link(in_read_only_folder, backup := Path(folder, "out.png~"))
        assert "Permission denied" in write_in_a_process(in_read_only_folder, AS_A_USER).stderr
        assert backup.read_bytes() == b"old"
