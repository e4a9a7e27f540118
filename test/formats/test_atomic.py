import resource
import subprocess
import sys

import pytest

from jssl_ros import InputError
from jssl_ros.formats.atomic import check_writable, write_text, write_whole


@pytest.fixture
def existing(tmp_path):
    (path := tmp_path / "kept.csv").write_text("old")
    return path


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(existing):
    with pytest.raises(KeyboardInterrupt), write_whole(existing) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in existing.parent.iterdir()] == ["old"]


def test_so_does_running_out_of_room(existing):
    done = subprocess.run(
        [sys.executable, "-B", "-m", "jssl_ros", "simulate", "-o", existing],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "cannot be written: File too large" in done.stderr) == (2, True)
    assert [file.read_text() for file in existing.parent.iterdir()] == ["old"]


def test_a_link_is_written_through_and_permissions_are_kept(existing):
    existing.chmod(0o640)
    (link := existing.with_name("link.csv")).symlink_to(existing)
    write_text(link, "new")
    assert link.is_symlink()
    assert (existing.read_text(), existing.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("refuse", [check_writable, lambda path: write_text(path, "text")])
@pytest.mark.parametrize("name", ["no/such.csv", "folder"])
def test_a_place_that_cannot_be_written(tmp_path, refuse, name):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=f"{name}: cannot be written"):
        refuse(tmp_path / name)
