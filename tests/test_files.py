import io
import os
import stat
import sys

import pytest

from tests.file_forms import SAVED_AS, save
from up_stnu import files
from up_stnu.errors import InputError, InputWarning
from up_stnu.files import TextFile, display_name, read_text, write_text

TEXT = "café costs 5 €\nsecond line\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and pipes")


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_text(tmp_path, form):
    assert read_text(save(tmp_path, SAVED_AS[form](TEXT), "résumé of plans.txt")) == TEXT


def test_a_file_that_mixes_utf8_and_windows_1252(tmp_path):
    assert read_text(save(tmp_path, TEXT.encode() + TEXT.encode("cp1252"))) == TEXT * 2


def test_another_code_page_is_reported(tmp_path):
    with pytest.warns(InputWarning, match="input:2: read as Windows-1252") as caught:
        read_text(save(tmp_path, b"a\n\xe2\xf0\xe5\xec\xff"))
    assert caught[0].filename == __file__


def test_marks_inside_joined_files_are_dropped(tmp_path):
    assert read_text(save(tmp_path, "a\n".encode("utf-8-sig") * 2)) == "a\na\n"


def test_a_dash_is_standard_input_whatever_its_locale(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode("utf-16")), encoding="ascii"))
    assert read_text("-") == TEXT
    assert display_name("-") == "<stdin>"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x7fELF\x02\x01\x01" + bytes(50), "binary"),
        (b"PK\x03\x04 and so on", "workbook"),
        (b"caf\x81", "none of UTF-8"),
        (TEXT.encode("utf-16")[:-1], "begins as UTF-16 text, but is damaged"),
        (b"\xef\xbb\xbfcaf\xe9", "begins as UTF-8 text, but is damaged"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read_text(save(tmp_path, data))


def test_paths_that_name_no_file(tmp_path):
    for path, cause in (tmp_path / "gone", "gone: .*no such file"), (tmp_path, "directory"), ("a\0b", "null"):
        with pytest.raises(InputError, match=cause):
            read_text(path)
    with pytest.raises(InputError, match="by its path"):
        read_text(3)


def test_the_size_limit_holds_for_files_and_streams(tmp_path, monkeypatch):
    assert read_text(save(tmp_path, "x" * 10), limit=10) == "x" * 10
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x" * 11)))
    for path in save(tmp_path, "x" * 11), "-":
        with pytest.raises(InputError, match="the limit"):
            read_text(path, limit=10)


def test_lines_keep_their_numbers_across_chunks(monkeypatch):
    monkeypatch.setattr(files, "_CHUNK", 3)
    assert list(TextFile("f", "a\n\n  bb \n\n\n\n\nc\nd").lines()) == [(1, "a"), (3, "bb"), (8, "c"), (9, "d")]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = save(tmp_path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="input: cannot be written: no space"):
        write_text(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_places_that_cannot_be_written(tmp_path):
    for path in tmp_path, tmp_path / "gone" / "out":
        with pytest.raises(InputError, match="cannot be written"):
            write_text(path, "new")


@posix_only
def test_writing_follows_links_and_keeps_permissions(tmp_path):
    target, link = save(tmp_path, "old"), tmp_path / "link"
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, TEXT)
    assert link.is_symlink()
    assert target.read_bytes() == TEXT.encode()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    write_text(tmp_path / "ours", TEXT)
    assert (tmp_path / "ours").stat().st_mode == save(tmp_path, TEXT).stat().st_mode


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(pipe, TEXT)
        assert reader.read() == TEXT.encode()
