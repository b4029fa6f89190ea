import pytest

from hilgw.files.text import MIB, read_text
from hilgw.problems import InputError

TEXT = "name,unit\nDébit,m³/h\nTemp,°C – Becken\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


def test_the_end_of_file_mark_is_dropped(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"a\r\n\x1a")
    assert read_text(path) == "a\n"


@pytest.mark.parametrize(
    ("raw", "cause", "line"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file", None),
        (b"text " * 200 + b"\0", "not a text file", None),
        (b"PK\x03\x04sheet", "workbook", None),
        ("m³/h\n".encode() + "°C\n".encode("cp1252"), "save it as UTF-8", 2),
        ("a\nb".encode("utf-16")[:-1], "read as UTF-16", 2),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, raw, cause, line):
    path = tmp_path / "file"
    path.write_bytes(raw)
    with pytest.raises(InputError, match=cause) as caught:
        read_text(path)
    assert [(p.file, p.line) for p in caught.value.problems] == [(path, line)]


def test_a_file_may_reach_the_size_limit_but_not_pass_it(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"x" * MIB)
    assert len(read_text(path, max_bytes=MIB)) == MIB
    path.write_bytes(b"x" * (MIB + 1))
    with pytest.raises(InputError, match="larger than 1 MiB"):
        read_text(path, max_bytes=MIB)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.csv", "no such file"), (".", "cannot be read"), ("a\0b", "not a file name")],
)
def test_a_path_that_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)
