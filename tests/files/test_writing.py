import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from pommp_sym import InputError
from pommp_sym.files.writing import write_files

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    return tmp_path / "old.txt"


@posix
@pytest.mark.parametrize("target", ["old.txt", "absent/new.txt"])
def test_a_symbolic_link_stays_and_its_target_changes(old, tmp_path, target):
    (tmp_path / "link").symlink_to(target)
    write_files({tmp_path / "link": "new"})
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / target).read_text() == "new"


@posix
def test_a_loop_of_links_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match=r"cannot write .*loop"):
        write_files({tmp_path / "loop": "new"})


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_the_mode_stays_and_the_time_moves(old, mode):
    old.chmod(mode)
    os.utime(old, (0, 0))
    write_files({old: "new"})
    assert (stat.S_IMODE(old.stat().st_mode), old.read_text()) == (mode, "new")
    assert old.stat().st_mtime > 0


def test_a_new_file_has_the_usual_mode_and_may_have_a_long_name(old, tmp_path):
    new = tmp_path / ("n" * 250)
    write_files({new: "new"})
    assert new.stat().st_mode == old.stat().st_mode


def test_hard_links_stay_one_file(old, tmp_path):
    (tmp_path / "twin").hardlink_to(old)
    write_files({old: "new"})
    assert (tmp_path / "twin").read_text() == "new"
    assert len(list(tmp_path.iterdir())) == 2


@posix
def test_a_pipe_is_written_to(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_files({pipe: "new"})
    assert os.read(reader, 10) == b"new"
    assert pipe.is_fifo()
    os.close(reader)


@posix
def test_a_device_is_written_to():
    screen, terminal = os.openpty()
    write_files({Path(os.ttyname(terminal)): "new"})
    assert os.read(screen, 10) == b"new"
    os.close(screen)
    os.close(terminal)


def test_the_file_of_standard_output_keeps_what_was_printed(old):
    script = (
        "import pathlib, sys; from pommp_sym.files.writing import write_files\n"
        "print(1, flush=True); write_files({pathlib.Path(sys.argv[1]): '2 '}); print(3)"
    )
    with old.open("w") as output:
        subprocess.run([sys.executable, "-c", script, old], stdout=output, check=True)
    assert old.read_text().split() == ["1", "2", "3"]


@pytest.mark.parametrize("bad", [".", "old.txt/inside", "nul\0"])
def test_a_file_that_cannot_be_prepared_changes_no_other(old, tmp_path, bad):
    with pytest.raises(InputError, match="cannot write"):
        write_files({old: "new", tmp_path / bad: "new"})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_that_is_no_unicode_is_refused(old):
    with pytest.raises(InputError, match="cannot write"):
        write_files({old: "\udcff"})
    assert old.read_text() == "old"


@posix
def test_a_command_reports_a_loop_of_links(pommp, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    run = pommp("compare", "docs/examples/paper.toml", "--csv", tmp_path / "loop")
    assert (run.exit_code, "cannot write" in run.stderr) == (2, True)


def test_a_read_only_file_is_left_alone(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # as root, every file is writable
    with pytest.raises(InputError, match=r"old.txt \(it is read-only"):
        write_files({old: "new"})
    assert old.read_text() == "old"


def test_a_partial_replacement_is_reported_by_name(old, tmp_path, monkeypatch):
    def replace(source, target, replace=Path.replace):
        if target.name == old.name:
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(InputError, match=r"old.txt \(in use\), but wrote .*a.tex, .*z.csv, so old"):
        write_files({tmp_path / "a.tex": "new", old: "new", tmp_path / "z.csv": "new"})
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["new", "old", "new"]
