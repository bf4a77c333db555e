import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError
from tables import labels_of, listed_samples, values_of


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "sets.csv"

    def load(text):
        path.write_text(text, encoding="utf-8")
        return listed_samples(path)

    return load


@pytest.fixture(scope="module")
def read(load):
    return lambda text: values_of(load(text))


@pytest.mark.parametrize(
    "text",
    [
        "β,A[1,2]\n0.5,-2\n1.5,1500\n",
        '"β","A[1,2]"\n"0,5","-2"\n"1,5",1.5e3',
        "β;A[1,2]\n0,5;−2\n1,500;1.500,0\n",
        "β;A[1,2]\n0.5;-2\n1.500;1,500.0\n",
        "sep=;\nβ;A[1,2];;\n,5;-2;;\n;;;\n1,5;1\u202f500;;\n",
        "β\tA[1,2]\n0,5\t-2\n1,5\t1,5E+03\n",
        "β   A[1,2]\n .5  -2\n1.5  1500\n",
        "# β A[1,2]\n5e-1 -2\n1.5 1500\n",
        "Parameter sets, March 2024\n\nβ,A[1,2]\n# first\n0.5,-2\n\n1.5,1500\n,\n",
        "2024\nResults;\nβ;A[1,2]\n0,5;-2\n1,5;1500\n",
        ' β\u00a0, A[1,2] \n 0.5 ,\u00a0-2\n+1.5, "1500" \n',
        '"","β","A[1,2]"\n"1",0.5,-2\n"2",1.5,1500\n',
        ",,\n,β,A[1,2]\n,0.5,-2\n,1.5,1500\n",
        "β，A[1,2]\n０.５，-2\n“1.5”，1500\n",
        "Results, (draft)\nYear, 2024\n2024\nβ,A[1,2]\n'0.5',-2\n1.5,1500\n",
    ],
)
def test_forms_of_one_table(read, text):
    assert read(text) == {"β": [0.5, 1.5], "A[1,2]": [-2, 1500]}


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("site,a,b\n007,0.5,2\n1e3,1.5,3\n", {"site": ["007", "1e3"]}),
        ("Sets, March\n\na;site;b\n0,5;Smith, J;2\n1,5;v1.2;3\n", {"site": ["Smith, J", "v1.2"]}),
        ('a,b,note\n0.5,2,"one\n\n# two, ""x"""\n1.5,3\n', {"note": ['one\n\n# two, "x"', ""]}),
        ("site,a,b\n“Öst”–１，北,0.5,2\nNA,1.5,3\n", {"site": ["“Öst”–１，北", "NA"]}),
        ('id,a,b\n"#1",0.5,2\n# a note\n"#2",1.5,3\n', {"id": ["#1", "#2"]}),
        ("site a b\nnorth 0.5 2\nsouth 1.5 3\n", {"site": ["north", "south"]}),
        ("# site a b\nnorth 0.5 2\n# site a b\nsouth 1.5 3\n", {"site": ["north", "south"]}),
        ('a,b,"site\nname"\n0.5,2,x\n1.5,3,y\n', {"site name": ["x", "y"]}),
        ("```csv\nsite,a,b\nx,0.5,2\ny,1.5,3\n```\n", {"site": ["x", "y"]}),
        ("a,b,(note)\n0.5,2,x\n1.5,3,y\n", {"(note)": ["x", "y"]}),
        # R: write.csv, write.csv2, and write.table as it is by default, with tabs, and without quotes
        ('"","a","b"\n"north",0.5,2\n"007",1.5,3\n', {"row": ["north", "007"]}),
        ('"";"site";"a";"b"\n"1";"x";0,5;2\n"2";"y";1,5;3\n', {"row": ["1", "2"], "site": ["x", "y"]}),
        ('"a" "b"\n"7" 0.5 2\n"3" 1.5 3\n', {"row": ["7", "3"]}),
        ('"a" "b" "id"\n"1" 0.5 2 "5\\" pot"\n"2" 1.5 3 "4"\n', {"row": ["1", "2"], "id": ['5" pot', "4"]}),
        ('"a","b"\n"1",0.5,2\n"2",1.5,3\n', {"row": ["1", "2"]}),
        ("a\tb\nNew York\t0.5\t2\n007\t1.5\t3\n", {"row": ["New York", "007"]}),
        ("a b\n1 0.5 2\n2 1.5 3\n", {"row": ["1", "2"]}),
        # pandas: the default index, which is the number of the sample, and others
        (",a,b\n0,0.5,2\n1,1.5,3\n", {}),
        (",a,b\n8,0.5,2\n8,1.5,3\n", {"row": ["8", "8"]}),
        (",Unnamed: 0,a,b\n0,north,0.5,2\n1,south,1.5,3\n", {"row": ["north", "south"]}),
    ],
)
def test_labels_stay_as_they_were_written(load, text, labels):
    listed = load(text)
    assert values_of(listed) == {"a": [0.5, 1.5], "b": [2, 3]}
    assert labels_of(listed) == labels


@pytest.mark.parametrize("text", ['"a"\n"1" 0.5\n"2" 2\n', '"a"\n"1" 0,5\n"2" 2\n', "a\nx y\t0.5\nz\t2\n"])
def test_one_column_after_row_names(read, text):
    assert read(text) == {"a": [0.5, 2]}


@pytest.mark.parametrize("text", ["a\n0.5\n2\n", "Title\na\n0,5\n\n2\n", "My sets\na;\n0,5;\n2;\n"])
def test_one_column(read, text):
    assert read(text) == {"a": [0.5, 2]}


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ('a,b\n1,"1,500"\n', 2, 3, "1500 or 1.5"),
        ("a;b\n1;1,500\n", 2, 3, "1500 or 1.5"),
        ("a;b\n0.5;1,500\n", 2, 5, "1500 or 1.5"),
        ("a;b\n0,5;1.500\n", 2, 5, "1500 or 1.5"),
        ("a;b\n2;1.500\n", 2, 3, "1500 or 1.5"),
        ("a\n1,500\n", 2, 1, "1500 or 1.5"),
        ("a,b\n1,1,500\n", 2, 5, "comma inside a number"),
        ("a,b\n1,2\n,2\n", 3, 1, "'a' is empty"),
        ("a,b\n1,2\n1\n", 3, 2, "'b' is empty"),
        ("a\tb\n3\t\t2\n", 2, 4, "more cells"),
        ('a\n1\n""\n', 3, 1, "empty"),
        ("a,b,a\n1,2,3\n", 1, 5, "two columns"),
        ("a,,b\n1,2,3\n", 2, 3, "no name"),
        ("a,b\n1,nan\n", 2, 3, "not 'nan'"),
        ("a\nNA\n1\n", 2, 1, "not 'NA'"),
        ("a,b\n1,2\n#DIV/0!,2\n", 3, 1, "not '#DIV/0!'"),
        ("a,b\nkg,m\n1,2\n", 2, 1, "not 'kg'"),
        ("a,b\nfirst,2\n1,2\n", 2, 1, "not 'first'"),
        ("a,b\n1,5%\n", 2, 3, "percentage"),
        ("a,b\n1,1e999\n", 2, 3, "too large"),
        ('a,b\n1,"2\n3"\n', 2, 3, "a number"),
        (",a\n0.5,1\n", 2, 1, "no name"),
        ("a,b,\n1,2,3\n", 2, 5, "more cells"),
        ("site,a,B\nx,1,2\n", 1, 8, "Did you mean 'b'"),
        ('site,a\n"x, y",1\nz,low\n', 3, 3, "not 'low'"),
        ("site,a\nNew York,1\nz,NA\n", 3, 3, "not 'NA'"),
        ("site;a\n1.2;1.500\n", 2, 5, "1500 or 1.5"),
        ("site,a\nx,1\nSource: our notes\n", 3, 18, "'a' is empty"),
        ("site,a,b\n,mg,b\nx,1,2\n", 2, 1, "names of the columns are in line 1"),
        ("site,a,b\nx,1,2\nid,a,b,β\ny,1,2,3\n", 3, 1, "names of the columns are in line 1"),
        ("Sweep of a\n# b β a\n1 2 3\n", 1, 1, "names of the columns are in line 2"),
        # Each of these would lose a sample, or put a value under the wrong name.
        ("site,a\nx,1\ny,2\nTotal,3\n", 4, 1, "sum of the others"),
        ("id,a\n11,1\n#12,2\n", 3, 1, "could be a comment"),
        ('a,site\n1,"north\n2,south\n', 2, 1, "quotation mark"),
        ('a,site\n1,"north\n2,"south"\n', 2, 1, "quotation mark"),
        ("a,b\n1,0,5\n2,0,7\n", 2, 5, "comma inside a number"),
        ("site,a\nnorth,0,5\nsouth,1,5\n", 2, 9, "comma inside a number"),
        ("a,b,note\n1,2,\n1,0,5,\n", 3, 7, "comma inside a number"),
        ("a b\n3 0.5 2\n7 1.5 3\n", 2, 7, "give it a name"),
        ('"a" "b"\n"1" 0.5 2\n1.5 3\n', 2, 9, "more cells"),
        pytest.param("a,site\n1," + "x" * 200_000, 2, 1, "longer than the limit", id="long cell"),
        ("1,2\n3,4\n", 1, 1, "row of names"),
        ("a,b\n", 1, 1, "no rows"),
    ],
)
def test_what_is_ambiguous_is_refused_at_its_place(read, text, line, column, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.place[:2] == (line, column)
    assert caught.value.place.file.endswith("sets.csv")


def test_what_may_be_misread_is_warned_of(read, tmp_path):
    with pytest.warns(UserWarning, match="'Mean', is taken as a sample"):
        assert read("site,a\nx,1\ny,3\nMean,2\n") == {"a": [1, 3, 2]}
    (tmp_path / "old.csv").write_bytes("a,site\n1,plot #3 Süd\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert labels_of(listed_samples(tmp_path / "old.csv")) == {"site": ["plot #3 Süd"]}


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_long_tables_keep_every_bit(read, delimiter, mark):
    values = np.random.default_rng(0).lognormal(0, 9, (5000, 2))
    rows = (delimiter.join(repr(value).replace(".", mark) for value in row) for row in values.tolist())
    assert list(read("\n".join([f"a{delimiter}b", *rows])).values()) == values.T.tolist()


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from([*'ab,,;;\t\n\n\n "#.-e[]', "1", "25", "500", "sep="]), max_size=25).map("".join))
def test_any_text_gives_a_table_or_our_error(read, text):
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            columns = read(text)
    except InputError:
        return
    assert np.isfinite(list(columns.values())).all()
