import codecs

import pytest

import impulsive_ctrl as ic
from impulsive_ctrl._tables.encoding import UnknownCodePage, decode

TEXT = "id,V\nMüller,42\n"


@pytest.mark.parametrize(
    "data",
    [
        *[TEXT.encode(c) for c in ("utf-8", "utf-8-sig", "utf-16", "utf-32")],
        *[TEXT.encode(c) for c in ("utf-16-le", "utf-16-be")],
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        *[TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")],
        TEXT.encode() + b"\x1a",
    ],
)
def test_unicode_needs_no_option(data):
    assert decode(data, "a.csv") == TEXT


def test_a_code_page_is_named_and_never_guessed():
    with pytest.raises(UnknownCodePage, match=r"a\.csv is not UTF-8: line 2 has the byte 0xFC"):
        decode(TEXT.encode("cp1252"), "a.csv")
    assert decode(TEXT.encode("cp1252"), "a.csv", "cp1252") == TEXT


def test_a_byte_order_mark_outranks_the_option():
    assert decode(TEXT.encode("utf-16"), "a.csv", "cp1252") == TEXT


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"PK\x03\x04rest", None, "workbook"),
        (b"a long line\0 of text with one zero", None, "zero bytes"),
        (TEXT.encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"id", "windows", "'windows' is not known"),
        (b"id", "base64", "'base64' is not known"),
    ],
)
def test_what_is_not_text_names_its_cause(data, encoding, cause):
    with pytest.raises(ic.InputError, match=cause):
        decode(data, "a.csv", encoding)
