import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError, Place
from sweep.study.files.study_file import StudyFile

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
        ("a = { b = 1 c = 2 }", 13, "comma or a closing }"),
        ("βx: 1", 3, "name = value"),
        ("a: 1", 2, "name = value"),
        ("x' = -x", 2, "Equations go in"),
        ("x’ = -x", 2, "Equations go in"),
        ('a = "log', 9, "closing quote"),
        ('a = """x', 5, "never closed"),
        ("a = [1, 2", 5, "never closed"),
        ("a = { b = 1", 12, "closing }"),
        (r'a = "C:\data"', 8, "backslash"),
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


@pytest.mark.parametrize(
    ("text", "key", "column"),
    [
        ("a = 1979-05-27 07:32:00.5+01:00\nz = -1.5e+3", ("z",), 1),
        ("[[a]]\nb = [1.5, +inf, 0x1F]\n[[a]]\n z = true", ("a", "z"), 2),
        ('# z = 1\na = "z = 1"\n"\\u007a" = 1', ("z",), 1),
        ("a = [\n[1.5]\n]\n1.5 = 2", ("1", "5"), 3),
        ("a = '''\n[β]\n''''\n[ b . β ]", ("b", "β"), 7),
        ("[ranges.A[1, 2]]", ("ranges", "A[1, 2]"), 9),
    ],
)
def test_keys_are_found_among_their_likenesses(text, key, column):
    assert located(text, InputError("bad", key=key)).place[:2] == (text.count("\n") + 1, column)


def equations(string, more=""):
    return StudyFile.from_text(f"[model]\nequations = {string}\n{more}", "study.toml").data["model"]["equations"]


@pytest.mark.parametrize("quotes", ['"{}"', '"""\n{}\n"""'])
@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("beta", "beta or β"),
        ("nu", "nu or ν"),
        ("nu_1", "nu or ν"),
        ("tau", "tau or τ"),
        ("theta", "theta or θ"),
        ("rho", "rho or ρ"),
        ("alpha", "alpha or α"),
        ("gamma", "gamma or γ"),
        ("mu", "mu or μ"),
        ("eta", "eta or η"),
        ("xi", "xi or ξ"),
        ("upsilon", "upsilon or υ"),
        ("Lambda", "Lambda or Λ"),
        ("varepsilon", "epsilon or ε"),
        ("frac{a}{b}", "(a)/(b)"),
        ("times 2", "Write *"),
        ("bar{x}", "without LaTeX"),
        (", a", "without LaTeX"),
    ],
)
def test_latex_is_refused_at_its_backslash(quotes, command, advice):
    with pytest.raises(InputError, match="TOML read the backslash") as caught:
        equations(quotes.format(f"x' = -\\{command}*x"))
    assert advice in caught.value.cause
    assert caught.value.place.text[caught.value.place.column - 1 :].startswith(f"\\{command}")


@pytest.mark.parametrize(
    ("string", "more"),
    [
        ('"""\nu\' = -\\nu*u\n"""', ""),  # read as TOML has it, this is the valid model u' = -u*u
        ('"u\' = -\\nu*u"', "[parameters]\nν = 1"),
        ('"""\n\\nu = 2\nx\' = 1\n"""', ""),
        ('"""\nx\' = 1  # \\nu = viscosity\n"""', ""),
        ('"x\' = 1"', '[parameters]\n"\\nu" = 1'),
        ('"x\' = 1"', '[bifurcations]\nalong = "\\tau"'),
        ('"x\' = 1"', '[samples]\nfile = "data\\new.csv"'),
    ],
)
def test_backslashes_that_would_pass_unnoticed(string, more):
    with pytest.raises(InputError, match=r"TOML read th\w+ backslash") as caught:
        equations(string, more)
    assert caught.value.place.text[caught.value.place.column - 1] == "\\"


@pytest.mark.parametrize(
    "string",
    [
        r'''"x' = nu*u\nu' = -x\r\ne = 2\n\tau = 3\nu[1]' = 0"''',
        r'''"x' = a +\n\tb*\u03b2  # a note\nu' = 1"''',
        '"""\nx\' = -u\\nu\' = x + \\\n  1  # \\beta, \\tau and \\frac{1}{2}\n"""',
        '"""\nx\' = a + \\\\\nnu\n"""',
        "'''x' = \\beta'''",
    ],
)
def test_escapes_that_are_meant_keep_their_meaning(string):
    assert equations(string) == tomllib.loads(f"a = {string}")["a"]


def test_a_line_break_that_could_be_a_letter_is_warned_of():
    with pytest.warns(UserWarning, match="line 2: .*nu or ν.*If 'u' is meant"):
        assert equations(r'''"u' = 1 -\nu"''') == "u' = 1 -\nu"


def test_no_pattern_has_a_possessive_or_atomic_group():
    """Python 3.11.2, which Debian 12 ships, matches them wrongly."""
    root, group = Path(__file__).parents[3], re.compile(r"\)(?:[*+?]|\{[\d,]+\}+)\+|\(\?>")
    sources = [*(root / "sweep").rglob("*.py"), *(root / "kernels").rglob("*.py")]
    assert sources
    assert [path.name for path in sources if group.search(path.read_text("utf-8"))] == []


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
        assert expected is None or re.search("one number or two|TOML read the backslash", error.cause)
    else:
        assert expected is None or data == expected
        for name in data:
            assert located(text, InputError("bad", key=(name,))).place
