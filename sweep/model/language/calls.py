"""Check the arguments of calls, and explain a `name(...)` that is no call but a delay, a subscript or a product."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from sweep.errors import InputError, suggest
from sweep.model.language import functions, syntax_errors
from sweep.model.language import symbolic as sym
from sweep.model.language.symbolic import Expr
from sweep.model.language.syntax import Statement, Tree, names_in
from sweep.model.language.system import System
from sweep.model.language.tokens import Token
from sweep_kernels.functions import FUNCTIONS


def check_count(tree: Tree, wanted: int) -> None:
    """Raise InputError unless a call has the wanted number of arguments."""
    if len(tree.children) != wanted:
        cause = f"'{tree.token.text}' takes {wanted} argument{'s' * (wanted > 1)}, not {len(tree.children)}"
        raise InputError(cause, tree.token.place)


def check_arguments(function: str, tree: Tree) -> None:
    """Check the number of arguments in a call of a built-in function other than `if`."""
    count = len(tree.children)
    if function == "log" and count == 2:
        cause = f"'{tree.token.text}' takes 1 argument, not 2: write log(x)/log(b) for the logarithm to the base b"
        raise InputError(cause, tree.token.place)
    if function == "atan" and count == 2:  # languages differ in the order of the two
        cause = f"'{tree.token.text}' takes 1 argument, not 2: write atan2(y, x) for the angle of the point (x, y)"
        raise InputError(cause, tree.token.place)
    if function == "heaviside":  # NumPy's has a second argument, the value at 0
        check_count(tree, 2 if count == 2 else 1)
    else:
        check_count(tree, max(2, count) if function in ("min", "max") else FUNCTIONS[function].arguments)


def delay(token: Token) -> InputError:
    """Make the error that refuses a delay, such as `x(t - tau)`."""
    return InputError(functions.NO_DELAYS, token.place)


def is_other_time(expr: Expr) -> bool:
    """Say whether an expression reads as a time other than t.

    `t - tau` and `t/2` do, and `1 - t` and `1 + cos(t)` do not.
    """
    for term in sympy.Add.make_args(expr):
        factors = sympy.Mul.make_args(term)
        if sym.TIME in factors and term.as_coeff_Mul()[0] > 0 and sym.STATE not in sym.roles_in(term):
            return expr != sym.TIME
    return False


def is_delay(tree: Tree, is_state: bool) -> bool:
    """Say whether a call of no known function looks like a delay.

    Examples are `delay(N, tau)`, `x(i, t - tau)` and Julia's `h(p, t - tau)`.
    """
    name, last, count = tree.token.text, tree.children[-1], len(tree.children)
    is_earlier = last.kind == "add" and last.children[0].token.text == "t" and last.signs[0].text == "-"
    if name.lower() in functions.DELAYS:
        return count > 1 or is_earlier or name not in ("delay", "lag")  # those two may be parameters, times a bracket
    return is_earlier and (is_state or (name == "h" and count == 2))


def misreading_hint(system: System, name: str) -> str:
    """Give a hint for a name that was read as a parameter but probably not meant as one, such as `Exp` in `Exp[k]`.

    The hint starts with a space, to be appended to a message. It is "" if there is none.
    """
    symbol = system.parameters[name].symbol
    for family, subscripts, *_ in system.references:
        function = functions.meaning(family, in_square_brackets=True) if family in system.parameters else None
        if function and (name == family or any(symbol in sym.symbols_in(x) for x in subscripts)):
            return f" {family}[...] is read as a member of a family. For the function, write {function}(...)."
    if name[0] == "d" and name[1:] in system.states and "dt" in system.parameters:
        return f" If {name}/dt is meant, {syntax_errors.NO_DERIVATIVE}."
    return ""


def not_a_function(tree: Tree, declared: Mapping[str, Sequence[Statement]], is_local: bool) -> InputError:
    """Make the error for `name(...)` where the name is no function, with a guess at what was meant.

    `is_local` says that the name is an index, or a helper's argument.
    """
    name, place, first = tree.token.text, tree.token.place, tree.children[0]
    is_word = len(tree.children) == 1 and first.kind in ("name", "number") and not first.children
    inside = first.token.text if is_word else "..."
    is_defined = is_local or name in declared
    if not is_defined and (advice := functions.advice(name)):
        return InputError(advice, place)
    if name in declared and declared[name][0].arguments:
        member = f"{name}[{'i' if inside == 't' else inside}]"
        return InputError(f"'{name}' is a family: write its subscripts in square brackets, as in {member}", place)
    if name[0] == "d" and name[1:] in declared and inside == "t" and not is_defined:
        return InputError(syntax_errors.NO_DERIVATIVE, place)
    if name.endswith("_") and name.strip("_") and not is_defined:
        plain = f"{name}{inside} for a name, or " if is_word and inside.isalnum() else ""
        return InputError(f"a subscript takes no braces: write {plain}{name[:-1]}[{inside}] for a member", place)
    helpers = [other for other, (line, *_) in declared.items() if line.kind == "function"]
    near = suggest(name, [*functions.NAMES, *helpers]) if len(name) > 2 else ""
    if len(tree.children) > 1:
        hint = f"Define it in a line of its own, as in {name}(u, v) = ..., or write {name}[i,j] for a member."
    elif inside == "t" and not is_defined:
        hint = f"Define it in a line {name}(t) = ..., or write {name} alone if it is a constant."
    else:
        hint = f"To multiply, write {name}*(...)."
        if inside.isdigit() and not is_defined:
            hint += f" For a member of a family, write {name}[{inside}]."
        elif "t" in names_in(first) and not is_defined:
            hint += f" For a function of the time, define it in a line {name}(t) = ..."
    return InputError(f"'{name}' is not a function. {hint}{near if 'mean' in near else ''}", place)
