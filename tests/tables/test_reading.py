import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import impulsive_ctrl as ic
from impulsive_ctrl._tables.reading import read_table

WANTED = {"k": "k", "V": "V"}
CLEAN = "id,k,V\n007,0.28,42.5\nb,0.315,1250\n"


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=WANTED, **options):
        path = tmp_path / "patients.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, wanted, **options)

    return read


def values(table):
    assert not table.faults
    return {name: column.tolist() for name, column in table.values.items()}


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page in a remark": "id,k,V,x\n007,0.28,42.5,да\nb,0.315,1250,\n".encode("cp1251"),
    "code page with a fixed space": "id;k;V\n007;0,28;42,5\nb;0,315;1\xa0250\n".encode("cp1252"),
    "semicolons": "id;k;V\n007;0,28;42,5\nb;0,315;1.250,0\n",
    "separator line": "sep=;\nid;k;V\n007;0.28;42.5\nb;0.315;1'250\n",
    "quoted commas": 'id,k,V\n007,"0,28","42,5"\nb,"0,315",1250\n',
    "thousands": 'id,k,V\n007,0.28,42.5\nb,0.315,"1,250.00"\n',
    "case and spaces": ' ID , K ,\xa0v\n 007 , "0.28" ,+42.5\nb, 3.15E-01 ,1250 ',
    "empty rows": "\n,,\nid,k,V\n\n007,.28,42.5\n,,\n \nb,0.315,1250.\n\n",
    "title": 'Values of k and V; "final\nWard 3, March,,\n\n' + CLEAN,
    "extra columns": ',V,"two\nlines",id,k,\n1,42.5,"a,\nb",007,0.28,\n2,1250,,b,0.315,\n',
    "trailing separators": "id,k,V\n007,0.28,42.5,\nb,0.315,1250\n",
    "aligned": "Table of k and V\n  id   k      V\n  007  0.28   42.5\n  b    0.315  1250\n",
    "comment header": "# " + CLEAN,
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, form):
    table = read(SAVED[form])
    assert values(table) == {"k": [0.28, 0.315], "V": [42.5, 1250]}
    assert (table.labels, table.notes) == (["007", "b"], [])


@given(st.lists(st.floats(-1e12, 1e12), min_size=1), st.sampled_from(["", ",", " "]), st.booleans())
def test_no_spelling_is_read_as_another_number(numbers, group, comma):
    texts = [f"{number:,.3f}" for number in numbers]
    cells = [text.replace(",", group) for text in texts]
    cells = [cell.translate(str.maketrans(".,", ",.")) if comma else cell for cell in cells]
    expected = [float(text.replace(",", "")) for text in texts]
    told = read_table({"V": cells}, {"V": "V"}, decimal="," if comma else ".")
    assert values(told)["V"] == expected
    untold = read_table({"V": cells}, {"V": "V"})
    assert all(i in untold.faults or v == expected[i] for i, v in enumerate(untold.values["V"]))


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("k;V\n2;1.250\n", 1.25, 1250),
        ("k\tV\n2\t1,250\n", 1250, 1.25),
        ('k,V\n2,"1,250"', 1250, 1.25),
    ],
)
def test_a_thousand_or_one_is_never_guessed(read, text, point, comma):
    assert "with decimal='.' but" in read(text).faults[0][0]
    assert values(read(text, decimal="."))["V"] == [point]
    assert values(read(text, decimal=","))["V"] == [comma]


def test_other_cells_settle_the_decimal_mark_but_not_a_thousands_mark(read):
    assert values(read("k;V\n0,28;1,250\n"))["V"] == [1.25]
    assert values(read("k,V\n2,1.250\n"))["V"] == [1.25]
    assert list(read("k;V\n0,28;1.250\n").faults) == [0]
    assert "not a number with decimal=','" in read(CLEAN, decimal=",").faults[0][0]


def test_one_column_may_hold_decimal_commas(read):
    assert values(read("V\n42,5\n38\n", {"V": "V"})) == {"V": [42.5, 38]}


def test_bad_rows_are_kept_with_their_line_numbers(read):
    rows = [
        'a,0.3,42,"x\ny"',
        "",
        "b,,n/a,",
        "c,0,3,42,",
        "d,1e999,1_0,",
        "e,0.3,42,",
        "Total,1,84,",
    ]
    table = read("\n".join(["Title", "id,k,V,note", *rows]))
    assert {
        table.rows[position]: " ".join(faults) for position, faults in table.faults.items()
    } == {
        6: "k is empty V is 'n/a', which is not a number",
        7: "it has 5 cells, but the header has 4; put quotes around a decimal comma, or separate "
        "cells by semicolons",
        8: "k is '1e999', which is not finite V is '1_0', which is not a number",
        10: "its id marks a summary row; if it is a patient, rename it",
    }
    assert len(table.rows) == 6


def test_rows_are_never_lost_without_a_word(read):
    assert "quote is not closed" in read('k,V,note\n1,2,"late\n3,4,\n5,6,\n').faults[0][0]
    stacked = read("k,V\n1,2\n\nk,V,note\n3,4,a\n")
    assert stacked.values["k"][0] == 1 and stacked.faults
    assert "row 2" in read("rate,volume\n1,2\nk,V\n3,4\n").notes[0]
    assert "row 3" in read("k,V,weight\n1,2,3\n4,5\n").notes[0]


def test_ids_in_a_code_page_need_its_name(read):
    data = "id,k,V\nЖ-1,0.28,42\n".encode("cp1251")
    with pytest.raises(ic.InputError, match="not UTF-8: line 2"):
        read(data)
    assert read(data, encoding="cp1251").labels == ["Ж-1"]


def test_an_exact_heading_wins(read):
    assert values(read("v,V,k\n1,2,3\n")) == {"k": [3], "V": [2]}
    assert values(read("V,v\n1,2\n", {"v": "v", "V": "V"})) == {"v": [2], "V": [1]}


@pytest.mark.parametrize(
    ("text", "wanted", "cause"),
    [
        ("Cl,cl\n1,2\n", ["CL"], r"'Cl' \(column 1\) and 'cl' \(column 2\) could each be CL"),
        ("V,V\n1,2\n", ["V"], "could each be V"),
        ("KA\n1\n", ["ka", "Ka"], "could be ka or Ka"),
        ("V\n1\n", ["V", "v"], "no column 'v'"),
        ("Title\nID;CL_L_per_h\n1;2\n", ["CL"], r"columns=\{'CL': 'CL_L_per_h'\}"),
        ("id,volme\n1,2\n", ["volume"], "Did you mean 'volme'"),
        ("0.28,42\n0.3,40\n", ["V"], "no column 'V'"),
        ("k,V\n", ["V"], "no rows"),
        ("\n,,\n", ["V"], "is empty"),
    ],
)
def test_a_bad_header_names_its_cause(read, text, wanted, cause):
    with pytest.raises(ic.InputError, match=cause):
        read(text, {name: name for name in wanted})


def test_frames_and_dicts_read_alike():
    columns = {"k": [0.28, 0.3], "v": np.array([42, 40])}
    frame = pd.DataFrame(columns, index=["a", "b"])
    for source in (columns, frame, frame.convert_dtypes(), frame.astype(str), dict(frame)):
        assert values(read_table(source, WANTED)) == {"k": [0.28, 0.3], "V": [42, 40]}
    assert read_table(frame, WANTED).labels == ["a", "b"]
    assert read_table(frame.rename_axis("Subject"), WANTED).labels == ["a", "b"]


@pytest.mark.parametrize(
    "column",
    [
        *[[1.0, bad] for bad in (None, np.nan, True, 10**400, 1j, [2])],
        np.ma.array([1.0, 2.0], mask=[False, True]),
        pd.Series([1.0, None], dtype="Float64"),
    ],
)
def test_a_missing_or_odd_value_is_a_bad_row(column):
    assert list(read_table({"V": column}, {"V": "V"}).faults) == [1]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"k": [1], "V": [1, 2]}, "k has 1, V has 2"),
        ({"k": 1, "V": 2}, "flat list"),
        ({"k": [1], "V": pint.Quantity(np.ones(1), "mL")}, "units attached"),
        ([1, 2], "path of a CSV file"),
        ("no such file.csv", "Cannot read"),
    ],
)
def test_what_is_no_table_names_its_cause(source, cause):
    with pytest.raises(ic.InputError, match=cause):
        read_table(source, WANTED)
