"""Word the syntax errors, with advice for a product without its sign, or for a habit from another language."""

from __future__ import annotations

import re

from sweep.errors import InputError
from sweep.model.language import functions, latex
from sweep.model.language.tokens import Token

_LONGEST_QUOTE = 40  # characters
_CHOICE = "write a choice as if(condition, a, b)"
_REMAINDER = (
    "'%' is the remainder of a division, as in t % 24. Write '#' to start a comment, /100 for a percentage, "
    "and sum(A[i,j]*x[j] for j in 1..n) for a matrix product"
)
NO_DERIVATIVE = (
    "a derivative can stand only on the left of '=', and only a first one. To use its value, give that a name: "
    "write rate = ... and x' = rate"
)
_BY_TOKEN = {
    **dict.fromkeys(("'", latex.DOT), NO_DERIVATIVE),
    latex.PARTIAL: "'∂' can stand only on the left, in ∂x/∂t: partial differential equations are not supported",
    ":": (
        "':' has no meaning here: write '=' to define something, or '..' in a range, as in `for i in 1..n`. An event "
        "starts with `when`, `at` or `every`"
    ),
    "~": "'~' has no meaning here: write '=' to define something, or `not` before a condition",
    "!": "'!' has no meaning here: there is no factorial, and a condition is negated with `not`",
    "\\": "a backslash can only end a line that goes on: to divide, write '/'",
}


def unexpected(tokens: list[Token], position: int, wanted: str) -> InputError:
    """Make the error for the token at `position`, which cannot stand there. `wanted` says what could."""
    token, before = tokens[position], tokens[position - 1]
    after = tokens[min(position + 1, len(tokens) - 1)]
    if token.text == "," and before.kind == after.kind == "number":
        return comma_in_number(before, after)
    if "%" in (token.text, before.text):
        return InputError(_REMAINDER, (token if token.text == "%" else before).place)
    if token.text in _BY_TOKEN:
        return InputError(_BY_TOKEN[token.text], token.place)
    found = f"'{token.text}'" if token.text else "the end of the line"
    cause = f"expected {wanted}, but found {found}"
    if token.text == "." and before.kind == after.kind == "name":
        cause += f": a name has no dot, so write {after.text} or {before.text}_{after.text}"
    elif token.text == before.text == "/":
        cause += ": a comment starts with '#', and one '/' divides"
    elif token.text == ".." and is_typed_as(token, "..."):
        cause += ": end a line that goes on with '\\', and write a sum as sum(x[i] for i in 1..n)"
    elif token.text == "==" and wanted.startswith("'='"):
        cause += ": '==' compares. An initial value is written x(0) = ..."
    elif wanted.startswith("'..'") and any(other.text == "range" for other in tokens):
        cause += ": a range includes both of its ends, so range(n) is 0..n-1"
    elif is_typed_as(token, "||"):
        cause += ": write abs(x) for an absolute value"
    return InputError(cause, token.place)


def check_no_percentage(sign: Token) -> None:
    """Raise InputError for a `%` as in `5% - x`, which would otherwise be read as the remainder of 5 by -x."""
    line, column = sign.place.text, sign.place.column
    if line[: column - 1].rstrip()[-1:].isdigit() and re.match(r"\s*[-+−–]", line[column:]):
        raise InputError(f"{_REMAINDER}. A divisor with a sign needs brackets here", sign.place)


def comma_in_number(left: Token, right: Token) -> InputError:
    """Make the error for two numbers with a comma between them, which may be one number, as in 0,5 or 1,500."""
    a, b = left.text, right.text
    return InputError(f"'{a},{b}' is ambiguous: write {a}.{b} or {a}{b}, or a space after the comma", left.place)


def missing_operator(tokens: list[Token], start: int, position: int) -> InputError:
    """Make the error for a value at `position` that directly follows the one that begins at `start`."""
    token, before = tokens[position], tokens[position - 1]
    left, right = _quote(tokens[start:position]), _quote(tokens[position : _end_of_value(tokens, position)])
    while tokens[start - 1].text in ("+", "-") and tokens[start - 2].text in ("^", "/"):
        start -= 1
        left = tokens[start].text + left
    sign, owner = tokens[start - 1].text, tokens[start - 2].text
    if token.text in ("if", "then", "else") or tokens[start].text == "if":
        return InputError(_CHOICE, token.place)
    if sign == "^" and functions.takes_one_argument(owner):
        inverse = f". It is not the inverse function, such as a{owner}" if left.strip("()") == "-1" else ""
        return InputError(f"a power follows the function's argument: write {owner}(x)^{left}{inverse}", token.place)
    if tokens[start].text == "sqrt" and tokens[start + 1].text == "[" and token.text == "(":
        return InputError("write the n-th root of x as x^(1/n)", tokens[start].place)
    if (base := re.fullmatch(r"log_\((\w+)\)", left)) is not None:
        return InputError(f"write log(x)/log({base[1]}) for the logarithm to that base", tokens[start].place)
    if (
        token.text == "["
        and before.text == ")"
        and (left.partition("(")[0] in functions.DELAYS or left.startswith("h(p,t-"))
    ):
        return InputError(functions.NO_DELAYS, tokens[start].place)
    if token.text == "mod":
        return InputError("write a remainder as mod(a, b) or a % b", token.place)
    if sign == "%":
        return InputError(_REMAINDER, tokens[start - 1].place)
    number = re.match(r"(?:_[0-9]{3})+|[dD][-+]?[0-9]+|L\b", token.place.text[token.place.column - 1 :][:40])
    if before.kind == token.kind == "number":
        advice = f"write a number without spaces, or {left}*{right} to multiply"
    elif before.kind == "number" and number and before.place.column + len(before.text) == token.place.column:
        plain = before.text + re.sub("[_L]", "", number[0]).lower().replace("d", "e")
        advice = f"write {plain} for the number, or {left}*{right} to multiply"
    elif before.text.endswith("_") and token.kind == "name":
        advice = f"write {before.text}{token.text} for one name, or {left}*{right} to multiply"
    elif sign == "/":
        advice = f"write /({left}*{right}) to divide by both, or /{left}*{right} to multiply by {right}"
    elif sign == "^":
        advice = f"write ^({left}*{right}) if both are in the exponent, or else ^{left}*{right}"
    else:
        advice = f"write {left}*{right} to multiply"
    return InputError(f"an operator is missing between '{before.text}' and '{token.text}': {advice}", token.place)


def unclear_argument(tokens: list[Token], start: int, position: int) -> InputError:
    """Make the error for a call such as `sin x*y`, whose argument may or may not end at `position`.

    The function's name is at `start`.
    """
    name, first = tokens[start].text, _quote(tokens[start + 1 : position])
    sign = tokens[position].text if tokens[position].text in ("*", "/", "%", "^") else ""
    rest = (sign or "*") + _quote(tokens[position + bool(sign) : _end_of_value(tokens, position + bool(sign))])
    cause = f"it is unclear where the argument ends: write {name}({first}{rest}) or {name}({first}){rest}"
    return InputError(cause, tokens[start].place)


def is_typed_as(token: Token, text: str) -> bool:
    """Say whether the line has this very text where the token starts, before any change of spelling."""
    return token.place.text.startswith(text, token.place.column - 1)


def _end_of_value(tokens: list[Token], position: int) -> int:
    """Find the position just after the value that starts here, with its arguments, subscripts and powers."""
    depth = 0
    while (token := tokens[position]).kind != "end":
        position += 1
        depth += (token.text in ("(", "[")) - (token.text in (")", "]"))
        following = tokens[position].text
        goes_on = (
            token.text in ("^", "-", latex.FRACTION)
            or following == "^"
            or (token.kind == "name" and following == "[")
            or (token.kind == "name" and following == "(")
            or (functions.takes_one_argument(token.text) and tokens[position].kind in ("name", "number"))
        )
        if depth <= 0 and not goes_on:
            break
    return position


def _quote(tokens: list[Token]) -> str:
    """Write tokens as text for a message, or as an ellipsis where that would be long."""
    text = ""
    for token in tokens[: _LONGEST_QUOTE + 1]:
        word = "√" if is_typed_as(token, "√") else token.text
        text += " " * (text[-1:].isalnum() and word[0].isalnum()) + word
    return "(...)" if not text or len(text) > _LONGEST_QUOTE or latex.FRACTION in text else text
