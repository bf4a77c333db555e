import pytest

from sweep.errors import InputError
from sweep.study.files.text import read_text

TEXT = "β = 0.5 × a²  # Größe\nx = 1\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content)
        return read_text(tmp_path / "file", 1000)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode(read, encoding, mark, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_a_code_page_is_guessed_silently_only_where_no_name_depends_on_it(read):
    text = "x’ = µ × a² – b  # Größe à\n"
    assert read("β = 1\n".encode() + text.encode("cp1252")) == "β = 1\n" + text
    for text, page in [("Räuber = 1", "1252"), ("α = β*x", "1253")]:
        with pytest.warns(UserWarning, match=f"Windows-{page}"):
            assert read(text.encode(f"cp{page}")) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x" * 1001, "too large"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "binary"),
        (b"a\n\x1b[31mb", "001B in line 2"),
        ("\ufeffa\nb".encode("utf-16-le")[:-1], "line 2"),
    ],
)
def test_what_is_not_text(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_what_is_not_a_file(tmp_path):
    (tmp_path / "study.toml").touch()
    for name, cause in [("", "folder"), ("stduy.toml", "Did you mean 'study.toml'"), ("study.toml/x", "read|no file")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, 1000)
