import errno
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from otolith.package.publish import publishing, recover
from otolith.schemas.errors import OutputError

FILES = ("a.csv", "fit/b.csv")

# Publishes, and is killed outright just before its Nth change to the disk.
DYING = """
import os, sys
from pathlib import Path
from otolith.package.publish import publishing

left = int(sys.argv[2])

def watch(event, arguments):
    global left
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir"):
        if (left := left - 1) < 0:
            os._exit(9)

sys.addaudithook(watch)
with publishing(Path(sys.argv[1]), kind="run") as staged:
    (staged / "fit").mkdir()
    for name in ("a.csv", "fit/b.csv"):
        (staged / name).write_text("new")
"""


def publish(folder, text, kind="run"):
    with publishing(folder, kind=kind) as staged:
        (staged / "fit").mkdir()
        for name in FILES:
            (staged / name).write_text(text)


def contents(folder):
    return {(folder / name).read_text() for name in FILES}


def test_a_kill_at_any_point_leaves_one_whole_version_and_the_users_files(tmp_path):
    outcomes = []
    for step in count():
        publish(out := tmp_path / str(step) / "out", "old")
        (out / "fit" / "mine.txt").write_text("notes")
        ended = subprocess.run([sys.executable, "-c", DYING, out, str(step)], check=False)
        assert not out.exists() or len(contents(out)) == 1
        recover(out / "fit")
        outcomes += contents(out)
        assert (out / "fit" / "mine.txt").read_text() == "notes"
        publish(out, "next")  # the dead run's lock does not block
        assert contents(out) == {"next"}
        assert [path.name for path in out.parent.iterdir() if path.is_dir()] == ["out"]
        if ended.returncode == 0:
            break
    assert outcomes == sorted(outcomes, reverse=True)
    assert min(outcomes.count("old"), outcomes.count("new")) > 4


def test_a_failing_write_leaves_the_earlier_output(tmp_path):
    publish(out := tmp_path / "out", "old")
    with pytest.raises(OutputError, match="No space left"), publishing(out, kind="run") as staged:
        (staged / "a.csv").write_text("new")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(out) == {"old"}


def test_a_file_held_open_on_windows_is_named(tmp_path, monkeypatch):
    publish(out := tmp_path / "out", "old")
    rename, open_file = Path.rename, Path.open

    def refusing(original, name):
        def call(path, *arguments, **options):
            if path.name == name and arguments[:1] != ("r",) and "mode" not in options:
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return original(path, *arguments, **options)

        return call

    with pytest.raises(OutputError, match=r"(?s)b\.csv could not be written.*Excel"):  # noqa: SIM117
        with publishing(out, kind="run"):
            monkeypatch.setattr(Path, "rename", refusing(rename, "out"))
            monkeypatch.setattr(Path, "open", refusing(open_file, "b.csv"))
    monkeypatch.undo()
    assert contents(out) == {"old"}


def test_a_second_writer_is_turned_away(tmp_path):
    with publishing(tmp_path / "out", kind="run") as staged:
        (staged / "a.csv").write_text("first")
        with pytest.raises(OutputError, match="Another otolith command is writing"):
            publish(tmp_path / "out", "second")
    assert (tmp_path / "out" / "a.csv").read_text() == "first"


def test_a_folder_that_otolith_did_not_make_is_left_alone(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "a.csv").write_text("mine")
    with pytest.raises(OutputError, match="not made by otolith"):
        publish(tmp_path / "thesis", "new")
    assert (tmp_path / "thesis" / "a.csv").read_text() == "mine"
    publish(tmp_path / "out", "old")
    with pytest.raises(OutputError, match="holds the output of `otolith run`"):
        publish(tmp_path / "out", "new", kind="fit")


def test_a_users_file_is_not_replaced_by_a_new_output_of_its_name(tmp_path):
    publish(out := tmp_path / "out", "old")
    (out / "c.csv").write_text("mine")
    with pytest.raises(OutputError, match="Move or rename"), publishing(out, kind="run") as staged:
        (staged / "c.csv").write_text("new")
    assert (out / "c.csv").read_text() == "mine"


def test_another_commands_output_inside_is_kept(tmp_path):
    publish(out := tmp_path / "out", "old")
    publish(out / "ensemble", "runs", kind="ensemble")
    publish(out, "new")
    assert contents(out / "ensemble") == {"runs"}
    publish(out / "ensemble", "more runs", kind="ensemble")
