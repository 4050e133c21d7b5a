import errno
import os
import stat
from pathlib import Path

import pytest

from pmedit import FileError
from pmedit.files.atomic import check_writable, replacing


@pytest.fixture
def old():
    path = Path("a.png")
    path.write_bytes(b"old")
    return path


def write_new(path):
    with replacing(path) as file:
        file.write(b"new")


def test_the_old_file_is_unchanged_until_the_new_one_is_complete(old):
    with replacing(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert (old.read_bytes(), list(Path().iterdir())) == (b"new", [old])


def test_ctrl_c_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert (old.read_bytes(), list(Path().iterdir())) == (b"old", [old])


def test_a_full_disk_is_explained_and_leaves_the_old_file(old, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match=r"a\.png: cannot be written: no space.*Free some"):
        write_new(old)
    assert (old.read_bytes(), list(Path().iterdir())) == (b"old", [old])


def test_replacing_a_file_keeps_its_permissions(old):
    old.chmod(0o600)
    write_new(old)
    assert stat.S_IMODE(old.stat().st_mode) == 0o600


def test_writing_to_a_symlink_replaces_its_target(old):
    Path("link.png").symlink_to(old)
    write_new("link.png")
    assert Path("link.png").is_symlink() and old.read_bytes() == b"new"


@pytest.mark.parametrize("name", ["new/folders/a.png", "n" * 251 + ".png", "写真 [1].png"], ids=len)
def test_checking_a_valid_name_creates_no_file_and_writing_it_succeeds(name):
    check_writable(name)
    assert not list(Path().iterdir())
    write_new(name)
    assert Path(name).read_bytes() == b"new"


@pytest.mark.parametrize("attempt", [check_writable, write_new])
@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "is a folder"), ("a.png/b.png", "has a file where"), ("n" * 256, "shorter"), ("a\0", "possible")],
    ids=["folder", "under a file", "long", "null"],
)
def test_an_unwritable_name_is_refused(old, attempt, name, message):
    with pytest.raises(FileError, match=message):
        attempt(name)


def test_a_read_only_file_is_not_replaced(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # root ignores real permissions
    with pytest.raises(FileError, match="read-only"):
        write_new(old)
    assert old.read_bytes() == b"old"
