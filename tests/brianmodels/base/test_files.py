import sys
import time
from pathlib import Path, PureWindowsPath

import pytest

from brianmodels.base.files import in_name_order, write_text

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks open files")


def test_text_has_the_same_bytes_everywhere(tmp_path):
    write_text(tmp_path / "a.txt", "1 µA\n2 MΩ\n")
    assert (tmp_path / "a.txt").read_bytes() == b"1 \xc2\xb5A\n2 M\xce\xa9\n"


@pytest.mark.parametrize("kind", [Path, PureWindowsPath])
def test_files_come_in_one_order_everywhere(kind):
    paths = in_name_order(map(kind, ["b", "a", "Z"]))
    assert [path.name for path in paths] == ["Z", "a", "b"]


@on_windows
def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path, monkeypatch):
    write_text(target := tmp_path / "a.txt", "old")
    with target.open("rb") as reader:
        monkeypatch.setattr(time, "sleep", lambda _: reader.close())
        write_text(target, "new")
    assert target.read_bytes() == b"new"


@on_windows
def test_a_file_that_stays_open_is_named_and_kept(tmp_path, monkeypatch):
    write_text(target := tmp_path / "a.txt", "old")
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with target.open("rb"), pytest.raises(PermissionError, match=r"a\.txt\. If another program"):
        write_text(target, "new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
