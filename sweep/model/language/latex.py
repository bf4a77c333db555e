"""The LaTeX commands that an equation may hold, and the plain text that each stands for."""

from __future__ import annotations

import re

from sweep.errors import InputError, Place

FRACTION, DOT, PARTIAL = r"\frac", r"\dot", "∂"
SECOND_ORDER = "write an equation of second order as two of first order: x' = v and v' = ..."

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega varepsilon vartheta varrho varsigma varphi Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell"
)
_FUNCTIONS = "exp log ln sqrt sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan min max"
_NAMES = {*_GREEK.split(), *_FUNCTIONS.split()}
_SPACES = {"left", "right", "big", "bigl", "bigr", "Big", "Bigl", "Bigr", "quad", "qquad", ",", ";", ":", "!"}
_SIGNS = {
    **dict.fromkeys(("frac", "dfrac", "tfrac"), FRACTION),
    **dict.fromkeys(("cdot", "times", "ast"), "*"),
    **dict.fromkeys(("le", "leq"), "<="),
    **dict.fromkeys(("ge", "geq"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **{"div": "/", "dot": DOT, "partial": PARTIAL, "{": "(", "}": ")", "\\": ";"},
}
_ADVICE = {
    "sum": "write a sum as sum(x[i] for i in 1..n)",
    "ddot": SECOND_ORDER,
    **dict.fromkeys(("begin", "end"), "leave out the environment, and write cases as if(condition, a, b)"),
    **dict.fromkeys(("lvert", "rvert", "vert"), "write abs(x)"),
}
_UPRIGHT = r"\\(?:mathrm|mathit|text|operatorname)\{([A-Za-z][A-Za-z0-9]*)\}"
COMMAND = rf"(?:{_UPRIGHT}|\\[A-Za-z]+(?:_[A-Za-z0-9]*)?|\\[,:!{{}}\\]|\\;(?=\s*[^\s#]))"

# What Python, outside a raw string, makes of the start of \alpha, \beta, \frac, \varphi, \times, \theta and \tau.
_ESCAPED = re.compile(r"[\x07\x08][a-z]+|\frac|\var[a-z]+|\t(?:imes|heta|au)\b")
_ESCAPE_LETTERS = str.maketrans("\a\b\f\v\t", "abfvt")


def plain(command: str, place: Place) -> tuple[str, str]:
    r"""Return the kind and the text of the token that a command stands for: `\beta_1` is the name `beta_1`."""
    if upright := re.fullmatch(_UPRIGHT, command):
        return "name", upright[1]
    word = command[1:]
    stem = word.partition("_")[0]
    if stem in _NAMES:
        return "name", word
    if word in _SPACES:
        return "space", ""
    if word in _SIGNS:
        return "sign", _SIGNS[word]
    advice = _ADVICE.get(stem, "write plain text, such as a name of letters, digits and '_'")
    raise InputError(f"the LaTeX command \\{stem} has no meaning in an equation: {advice}", place)


def check_no_escape(place: Place) -> None:
    """Raise InputError if the line of an error holds a command whose backslash Python read as an escape."""
    if match := _ESCAPED.search(place.text):
        command = "\\" + match[0][:40].translate(_ESCAPE_LETTERS)
        cause = f'the backslash of {command} was read as an escape. In Python, write a raw string: r"...{command}..."'
        raise InputError(cause, place._replace(column=match.start() + 1)) from None
