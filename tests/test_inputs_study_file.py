import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError, Place
from sweep.inputs.study_file import StudyFile

STUDY = """\
[model]  # [grid]
equations = '''
K = 2
'''
[parameters]
β = 0.5
A[1,2]\u00a0= 3
"a.b" = [[1, 2], ["]", { c = 1 }]]
[grid]
a₁.from = 1
K = { to = 1, from = 0 }
[samples]
ranges = {
    r[1] = { from = 1, to = 2 },  # rates
}
"""


def located(text, error):
    with pytest.raises(InputError) as caught, StudyFile.from_text(text, "study.toml").locating():
        raise error
    return caught.value


def test_forms_beyond_toml(tmp_path):
    (tmp_path / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode("utf-16"))
    study = StudyFile(tmp_path / "study.toml")
    assert study.folder == tmp_path
    assert study.data == {
        "model": {"equations": "K = 2\n"},
        "parameters": {"β": 0.5, "A[1,2]": 3, "a.b": [[1, 2], ["]", {"c": 1}]]},
        "grid": {"a₁": {"from": 1}, "K": {"to": 1, "from": 0}},
        "samples": {"ranges": {"r[1]": {"from": 1, "to": 2}}},
    }


@pytest.mark.parametrize(
    ("key", "line", "column"),
    [
        (("grid",), 9, 2),
        (("grid", "K", "from"), 11, 15),
        (("grid", "K", "points"), 11, 1),
        (("grid", "a₁", "from"), 10, 4),
        (("parameters", "a.b"), 8, 1),
        (("samples", "ranges", "r[1]", "to"), 14, 24),
    ],
)
def test_keys_are_located(key, line, column):
    assert located(STUDY, InputError("bad", key=key)).place == (line, column, STUDY.split("\n")[line - 1], "study.toml")


def test_errors_about_other_things_are_left_alone():
    assert str(located(STUDY, InputError("bad", key=("initial", "x")))) == "initial.x: bad"
    place = Place(1, 1, "a,b", "sets.csv")
    assert located(STUDY, InputError("bad", place, ("samples",))).place == place


@pytest.mark.parametrize(
    "string",
    ['"""\na\n  b @\n"""', "'''a\\n\n@'''", r'"a\n\u03b2\t\"@"', '"""\na + \\\n    b\nc \\\n  @"""', "'@'"],
)
def test_places_in_the_equations_become_places_in_the_file(string):
    text = f"[model]\nequations = {string}\n"
    lines = tomllib.loads(text)["model"]["equations"].split("\n")
    (inner,) = [Place(k + 1, line.index("@") + 1, line) for k, line in enumerate(lines) if "@" in line]
    place = located(text, InputError("bad", inner)).place
    assert text.split("\n")[place.line - 1][place.column - 1] == "@"


@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        ("β = 0,5", 6, "decimal point"),
        ("K = { from = 0,5, to = 1 }", 17, "decimal point"),
        ("K = [0,5, 1,5]", 6, "one number or two"),
        ("a = .5", 5, "before its point"),
        ("a = 5.", 6, "after its point"),
        ("a = −1", 5, "plain minus"),
        ("a = “log”", 5, "straight quotes"),
        ("a = log", 5, "needs quotes"),
        ("a = True", 5, "lower case"),
        ("a = 8/3", 6, "plain number"),
        ("a =", 4, "missing"),
        ("a: 1", 2, "name = value"),
        ("x' = -x", 2, "Equations go in"),
        ("x’ = -x", 2, "Equations go in"),
        ('a = "log', 9, "closing quote"),
        ('a = """x', 5, "never closed"),
        ("a = [1, 2", 5, "never closed"),
        ("a = { b = 1", 12, "closing }"),
        (r'a = "C:\data"', 10, "backslash"),
        ("α = 2", 6, "twice"),
        pytest.param("a = " + "[" * 5000, 37, "nested too deeply", id="deep list"),
        pytest.param("a" + ".a" * 5000 + " = 1", 66, "nested too deeply", id="deep key"),
        pytest.param("a = " + "9" * 5000, 5, "too long", id="long integer"),
        pytest.param("a = [" + "9_" * 5000 + "9]", 6, "too long", id="long entry"),
    ],
)
def test_slips_are_explained(line, column, cause):
    with pytest.raises(InputError) as caught:
        StudyFile.from_text(f"α = 1\n{line}\nz = 1\n", "study.toml")
    assert cause in caught.value.cause
    assert caught.value.place == (2, column, line, "study.toml")


PIECES = [*"ab==[]{},.\n\n #\"'\\β", '"""', "'''", "1", "a = ", "b = 1\n", "[a]\n", '"x"', "[[b]]\n", "1979-05-27"]


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_valid_toml_keeps_its_meaning_and_the_rest_gets_our_error(text):
    try:
        expected = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        expected = None
    try:
        data = StudyFile.from_text(text, "study.toml").data
    except InputError as error:
        assert expected is None or "one number or two" in error.cause
    else:
        assert expected is None or data == expected
