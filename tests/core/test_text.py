import pytest

from regtr.core.text import decode
from regtr.errors import InputError

TEXT = "name: Höhe\nx: 1\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_and_without_a_mark(encoding, mark):
    assert decode((mark + TEXT).encode(encoding), "f") == TEXT


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n", "\u2028"])
def test_line_ends(end):
    assert decode(TEXT.replace("\n", end).encode(), "f") == TEXT


def test_code_pages():
    assert decode("1–2 €\x1a".encode("cp1252"), "f") == "1–2 €"
    assert decode("глубина".encode("cp1251"), "f", "cp1251") == "глубина"


@pytest.mark.parametrize(
    ("raw", "encoding", "words", "line"),
    [
        (bytes(range(256)), None, "not a text file", None),
        (b"1 2\n" * 5000 + b"\0" * 50, None, "not a text file", None),
        (TEXT.encode("utf-16")[:-1], None, "cut short", 2),
        (b"a\nb\n\xff", "utf-8", "not valid utf-8", 3),
        (b"a", "klingon", "not a known text encoding", None),
        (b"a", "hex", "not a known text encoding", None),
    ],
    ids=["binary", "zeroed", "cut", "misdeclared", "unknown", "no-text-codec"],
)
def test_refusals(raw, encoding, words, line):
    with pytest.raises(InputError, match=words) as caught:
        decode(raw, "f", encoding)
    assert (caught.value.file, caught.value.line) == ("f", line)
