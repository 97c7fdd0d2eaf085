import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gprmc.io import read_table
from gprmc.io.gslib import parse_gslib
from gprmc.io.table import parse_table

ROWS = [[1, 2.5, -30], [4, 5.25, 6000], [7, 8, 9]]
CLEAN = "a,b,c\n1,2.5,-30\n4,5.25,6000\n7,8,9\n"
FORMS = {
    "semicolons and decimal commas": "a;b;c\n1;2,5;-30\n4;5,25;6000\n7;8;9",
    "spaces and decimal commas": "a b c\n1 2,5 -30\n4 5,25 6000\n7 8 9",
    "tabs and spaces": "a b\tc\n1 2.5\t-30\n4 5.25\t6000\n7 8\t9",
    "thousands": 'a,b,c\n1,2.5,-30\n4,5.25,"6,000"\n7,8,9',
    "title and comments": "Site 3, 12 May\n\n# a b c\n1 2.5 -30 # first\n% gap\n4 5.25 6e3\n7 8 9",
    "Fortran": "a b c\n1.0D0 2.5d0 -3.0D1\n4 5.25 6.0D+03\n7 8 9",
    "repeated heading": "a,b,c\n1,2.5,-30\na,b,c\n4,5.25,6000\n7,8,9",
    "typeset": "a,b,c\n\uff11,\uff12\uff0e\uff15,\u221230\n4,5.25,6000\n7,8,9",
    "dates with spaces": "a\tb\tc\tday\n1\t2.5\t-30\t1 May 2024\n"
    "4\t5.25\t6000\t2 May 2024\n7\t8\t9\t3 May 2024",
    "line break in a note": 'a,b,c,note\n1,2.5,-30,"two\nlines"\n4,5.25,6000,x\n7,8,9,y',
    "totals": "name,a,b,c\np,1,2.5,-30\nq,4,5.25,6000\nr,7,8,9\nTotal,12,15.75,5979",
    "each line one cell": '"a b c"\n"1 2.5 -30"\n"4 5.25 6000"\n"7 8 9"',
    "trailing commas": "a b c,\n1 2.5 -30,\n4 5.25 6000,\n7 8 9,",
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_like_the_clean_one(form):
    table = parse_table(FORMS[form], "t")
    assert table.values.tolist() == ROWS and table.names == ("a", "b", "c")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "t").write_bytes(f"Arrenæs\n{CLEAN}".replace("\n", end).encode(encoding))
    table = read_table(tmp_path / "t")
    assert table.values.tolist() == ROWS and table.title[0] == "Arrenæs"


@given(
    arrays(float, st.tuples(st.integers(1, 6), st.integers(3, 6)), elements=st.floats(-1e6, 1e6)),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
)
def test_any_numbers_come_back(values, dialect):
    lines = [
        dialect[0].join(repr(x).replace(".", dialect[1]) for x in row) for row in values.tolist()
    ]
    np.testing.assert_array_equal(parse_table("\n".join(lines), "t").values, values)


@pytest.mark.parametrize("title", ["Site 3", "# note", ";Site 3;", '"Site 3"'])
def test_a_title_takes_no_column_away(title):
    assert parse_table(f"{title}\n1;2;3\n4;5;6\n7;8;9", "t").values.shape == (3, 3)


def test_gaps_units_and_line_numbers():
    table = parse_table('z,t,note\nm,ns,\n1,,"a\nb"\n\n2,n/a,c\n3,4,d\n', "t")
    assert table.names == ("z (m)", "t (ns)") and table.lines.tolist() == [3, 6, 7]
    np.testing.assert_array_equal(table.values, [[1, np.nan], [2, np.nan], [3, 4]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("5.25", "5.2x"), "line 3: '5.2x' in column 2"),
        (CLEAN + "1,2\n3,4,5\n", "line 5 has 2 columns"),
        ("1,5\n2,5\n", "may be one number or two"),
        ("only words\n", "no table of numbers"),
    ],
)
def test_faults_are_located(text, words):
    with pytest.raises(ValueError, match=words):
        parse_table(text, "t")


def test_options_settle_an_ambiguous_comma():
    assert parse_table("1,5\n2,5\n", "t", decimal=".").values.tolist() == [[1, 5], [2, 5]]
    assert parse_table("1,5\n2,5\n", "t", columns=1).values.tolist() == [[1.5], [2.5]]


def test_geo_eas_names_its_columns():
    table = parse_gslib("title\n2\ndepth [m]\nvalue\n1 2\n3 4\n", "t")
    assert table.names == ("depth [m]", "value") and table.lines.tolist() == [5, 6]
    assert parse_gslib(CLEAN, "t") is None
