"""Who can read a file while it is written."""

import os
import stat

import pytest

from attribrisk_py import output_files

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes")


@pytest.fixture
def umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664, 0o400, None])
def test_a_temporary_file_is_never_more_readable(tmp_path, monkeypatch, umask, mode):
    path, seen, create = tmp_path / "out.csv", [], os.open
    if mode:
        path.touch()
        path.chmod(mode)

    def watched(*arguments):
        seen.append(stat.S_IMODE(os.fstat(descriptor := create(*arguments)).st_mode))
        return descriptor

    monkeypatch.setattr(os, "open", watched)
    output_files.write(path, b"secret")
    assert seen == [mode & 0o600 if mode else 0o644]
    assert (stat.S_IMODE(path.stat().st_mode), path.read_bytes()) == (mode or 0o644, b"secret")


@posix
def test_the_rights_of_one_group_do_not_pass_to_another(tmp_path, monkeypatch):
    (path := tmp_path / "out.csv").touch()
    path.chmod(0o664)
    fields = list(path.stat())
    fields[stat.ST_GID] += 1

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    output_files._give_access(path, os.stat_result(fields))
    assert stat.S_IMODE(path.stat().st_mode) == 0o644
