import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError
from sweep.inputs.table import read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "sets.csv"

    def read(text):
        path.write_text(text, encoding="utf-8")
        return {name: column.tolist() for name, column in read_table(path).items()}

    return read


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
    ],
)
def test_forms_of_one_table(read, text):
    assert read(text) == {"β": [0.5, 1.5], "A[1,2]": [-2, 1500]}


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
        ("a\tb\n1\t\t2\n", 2, 4, "more cells"),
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
        ('a,b\n1,"2\n3",4\n', 2, 3, "a number"),
        ("1,2\n3,4\n", 1, 1, "row of names"),
        ("a,b\n", 1, 1, "no rows"),
    ],
)
def test_what_is_ambiguous_is_refused_at_its_place(read, text, line, column, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert caught.value.place[:2] == (line, column)
    assert caught.value.place.file.endswith("sets.csv")


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_long_tables_keep_every_bit(read, delimiter, mark):
    values = np.random.default_rng(0).lognormal(0, 9, (5000, 2))
    rows = (delimiter.join(repr(value).replace(".", mark) for value in row) for row in values.tolist())
    assert list(read("\n".join([f"a{delimiter}b", *rows])).values()) == values.T.tolist()


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.sampled_from([*'ab,,;;\t\n\n\n "#.-e[]', "1", "25", "500", "sep="]), max_size=25).map("".join))
def test_any_text_gives_a_table_or_our_error(read, text):
    try:
        columns = read(text)
    except InputError:
        return
    assert np.isfinite(list(columns.values())).all()
