"""Turn the zoo's equations into a plain Python function, without sweep's parser.

It reads only what the zoo needs: one statement a line, families with one subscript, and no `if`. The text is the zoo's
own, so it is safe to run as Python.
"""

import graphlib
import math
import re
from typing import NamedTuple

import mpmath

NAME = r"(?<![\w.])[^\W\d]\w*"
_FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "pi"]
_RANGE = r"for (\w+) in ([^.]+)\.\.([\w+-]+)"
_ASSIGNMENT = re.compile(
    rf"(?:d(?P<leibniz>\w+)/dt|(?P<name>\w+)(?P<subscript>\[.*?\])?(?P<prime>')?(?:\((?P<arguments>.*?)\))?)"
    rf" = (?P<right>.*?)(?:\s+(?P<loop>{_RANGE}))?"
)


class Statement(NamedTuple):
    kind: str  # slope, initial, helper, definition, constraint or declaration
    left: str
    right: str = ""
    name: str = ""
    subscript: str = ""
    arguments: tuple = ()
    loop: str = ""

    def __str__(self):
        return f"{self.left} = {self.right}  {self.loop}".rstrip() if self.right else self.left


def read(line):
    if line.startswith("constraint "):
        return Statement("constraint", *line.split(" = "))
    if " = " not in line:
        return Statement("declaration", line)
    found = _ASSIGNMENT.fullmatch(line).groupdict("")
    arguments = tuple(re.findall(NAME, found["arguments"]))
    if found["prime"] or found["leibniz"]:
        kind = "slope"
    else:
        kind = "helper" if arguments else "initial" if found["arguments"] else "definition"
    name = found["name"] or found["leibniz"]
    return Statement(kind, line.split(" = ")[0], found["right"], name, found["subscript"], arguments, found["loop"])


def family_of(label):
    return label.split("[")[0]


def _python(text):
    """Each name gains an underscore, so that `lambda` is free."""
    text = re.sub(_RANGE, r"for \1 in span(\2, \3)", text).replace("^", "**")
    return re.sub(NAME, lambda name: name[0] if name[0] in ("for", "in") else f"{name[0]}_", text)


def _scope(values, library):
    number = float if library is math else mpmath.mpf
    scope = {name: getattr(library, name) for name in _FUNCTIONS}
    scope |= {"abs": abs, "min": min, "max": max, "sum": sum, "span": lambda a, b: range(int(a), int(b) + 1)}
    for name, value in values.items():
        scope[name] = dict(enumerate(map(number, value), 1)) if isinstance(value, list) else number(value)
    return {f"{name}_": value for name, value in scope.items()}


class Equations:
    """`sizes` holds the parameters that appear in subscripts and ranges."""

    def __init__(self, text, sizes):
        self.statements = [read(line.strip()) for line in text.strip().splitlines()]
        definitions = self._of_kind("definition")
        self.numbers = {s.name: float(s.right) for s in definitions if re.fullmatch(r"-?[\d.]+(e-?\d+)?", s.right)}
        declarations = [s.left for s in self._of_kind("declaration")]
        self.angles = [name for line in declarations if line.startswith("angle ") for name in line[6:].split(", ")]
        self.is_forced = any("t" in re.findall(NAME, s.right) for s in self.statements)
        self._sizes = _scope(self.numbers | sizes, math)
        self._slopes = {label: code for s in self._of_kind("slope") for label, code in self._members(s)}
        self.states = list(self._slopes)

    def _of_kind(self, *kinds):
        return [s for s in self.statements if s.kind in kinds]

    def _members(self, s):
        """The label and the Python expression of each member that a statement defines."""
        if not s.subscript:
            return [(s.name, _python(s.right))]
        if not s.loop:
            return [(f"{s.name}[{int(eval(_python(s.subscript), self._sizes)[0])}]", _python(s.right))]
        index = s.subscript[1:-1]
        members = eval(_python(f"[{index} {s.loop}]"), self._sizes)
        return [(f"{s.name}[{k}]", re.sub(rf"\b{index}_\b", str(k), _python(s.right))) for k in members]

    def function(self, values, expressions=None, library=math):
        """f(t, y), which lists the slopes, or else the `expressions`. `library` is math or mpmath."""
        defined = [s for s in self._of_kind("definition", "helper") if s.name not in self.numbers]
        needs = {s.name: set(re.findall(NAME, s.right)) - set(s.arguments) for s in defined}
        families = {family_of(label) for label in self.states if "[" in label} | {
            s.name for s in defined if s.subscript
        }
        lines = [f"{name}_ = {{}}" for name in families] + [f"{_python(', '.join(self.states))}, = y"]
        for name in graphlib.TopologicalSorter(needs).static_order():
            for s in (s for s in defined if s.name == name):
                head = f"lambda {_python(', '.join(s.arguments))}: " if s.arguments else ""
                lines += [f"{_python(label)} = {head}{code}" for label, code in self._members(s)]
        results = self._slopes.values() if expressions is None else map(_python, expressions)
        scope = _scope(self.numbers | values, library)
        exec("\n    ".join(["def f(t_, y):", *lines, f"return [{', '.join(results)}]"]), scope)
        return scope["f"]

    def start(self, values):
        """The initial state: from a member's own value, or its family's, or a statement such as `S(0) = N - I0`."""
        scope = _scope(self.numbers | values, math)
        known = {s.name: eval(_python(s.right), scope) for s in self._of_kind("initial")} | values
        return [float(known[label if label in known else family_of(label)]) for label in self.states]
