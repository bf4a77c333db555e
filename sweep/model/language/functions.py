"""The built-in functions, their names in other languages, and what to write for those that are missing."""

from __future__ import annotations

from sweep_kernels.functions import FUNCTIONS, UNARY

NAMES = (*UNARY, "heaviside", "atan2", "mod", "min", "max", "if")

# These keep their meaning beside a state or a named expression of the same name. Any other gives way to it, so that
# floor(t) is the state `floor` in a model that has one.
_RESERVED = "exp expm1 log log1p sqrt sin cos tan sinh cosh tanh atan erf abs sign min max if"
BUILT_IN = {name: name for name in _RESERVED.split()}
BUILT_IN |= {other: name for name, function in FUNCTIONS.items() for other in function.other_names}
MODULES = ("np", "numpy", "jnp", "math", "Math", "sympy", "sp", "torch", "Base")

_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
_OTHER_NAMES = {
    **{name: name for name in NAMES},
    **{name.capitalize(): name for name in NAMES if name != "log"},
    **{f"arc{name[1:]}": name for name in _INVERSES},
    **{f"Arc{name[1:].capitalize()}": name for name in _INVERSES},
    **{"log_10": "log10", "log_2": "log2", "arsinh": "asinh", "arcosh": "acosh", "artanh": "atanh"},
    **dict.fromkeys(("ceiling", "Ceiling"), "ceil"),
    **dict.fromkeys(("unitstep", "UnitStep", "HeavisideTheta", "heav"), "heaviside"),
    **dict.fromkeys(("ifelse", "if_else", "where", "IF"), "if"),
    **dict.fromkeys(("pmax", "maximum", "fmax"), "max"),
    **dict.fromkeys(("pmin", "minimum", "fmin"), "min"),
    **dict.fromkeys(("fabs", "absolute"), "abs"),
    **dict.fromkeys(("pow", "power", "Power"), "pow"),
    **{"sgn": "sign", "arctan2": "atan2", "rint": "round"},
}
_ARRAY_MODULES = ("np", "numpy", "jnp", "torch")
# Python's math.remainder and JavaScript's Math.round are other functions than their namesakes.
_BY_MODULE = {**{f"{module}.remainder": "mod" for module in _ARRAY_MODULES}, "Math.round": None}
_REDUCTIONS = {f"{module}.{name}" for module in _ARRAY_MODULES for name in ("min", "max")}

# Each missing function of x, in terms of those that there are.
FORMULAS = {
    "exp2": "2^x",
    "square": "x^2",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    **dict.fromkeys(("trunc", "fix"), "sign(x)*floor(abs(x))"),
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "coth": "1/tanh(x)",
    "sech": "1/cosh(x)",
}
_ADVICE = {
    "sum": "a sum needs its range, as in sum(x[i] for i in 1..n)",
    "log": "write log(x) for the natural logarithm, or log10(x) for the common one",
    "piecewise": "write a choice as if(condition, a, b)",
    "round": "write floor(x + 0.5) to round halves up, or round(x) to round them to the even number",
    **dict.fromkeys(
        ("fmod", "rem", "remainder"),
        "write mod(a, b) for the remainder with the sign of b, or sign(a)*mod(abs(a), abs(b)) for that with a's",
    ),
    **dict.fromkeys(("clip", "clamp"), "to keep x between a and b, write min(max(x, a), b)"),
    **dict.fromkeys(("rand", "randn", "rnorm", "runif"), "random terms are not supported"),
}
_WITHOUT_FORMULA = ("erfc", "factorial")

DELAYS = ("delay", "delayed", "lag", "lagvalue", "lagderiv", "past", "history", "ylag", "delay1", "delay3")
NO_DELAYS = (
    "delays are not supported: the equations can use a state only at the present time t. A chain of n stages "
    "approximates a delay (the linear chain trick): for x(t - tau) write z[n], and add the equations "
    "`z[1]' = n/tau*(x - z[1])` and `z[i]' = n/tau*(z[i-1] - z[i]) for i in 2..n`"
)


def meaning(name: str, in_square_brackets: bool = False) -> str | None:
    """Return the built-in function that a name such as `pmax`, `np.exp` or `Exp` stands for, or None.

    The functions that raise to a power give "pow".
    """
    if name in _REDUCTIONS:
        return None
    if name in _BY_MODULE:
        return _BY_MODULE[name]
    if name == "Log" and in_square_brackets:  # Mathematica's is natural, but a spreadsheet's is not
        return "log"
    bare = name.rpartition(".")[2]
    return BUILT_IN.get(bare) or _OTHER_NAMES.get(bare)


def takes_one_argument(name: str) -> bool:
    """Say whether a name is a well-known function of one argument, built in or not."""
    return meaning(name) in (*UNARY, "heaviside") or name in FORMULAS


def advice(name: str) -> str | None:
    """Explain why a function that is well known elsewhere cannot be used, and what to write. Else return None."""
    bare = name.rpartition(".")[2].lower()
    if name in _REDUCTIONS:
        return f"the second argument of {name} is an axis. To compare two numbers, write {bare}(a, b)"
    if bare in FORMULAS:
        return f"there is no {name}: write {FORMULAS[bare]}"
    if bare in _WITHOUT_FORMULA or ("." in name and bare not in _ADVICE):
        return f"there is no function {name}. The functions are {', '.join(NAMES)}"
    return _ADVICE.get(bare)
