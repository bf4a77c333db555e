"""Sort the lines of an XPP file by what they declare. Formulas are kept as text until all names are known."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from sweep.model.importers.xpp import arrays, limits
from sweep.model.importers.xpp.formulas import NUMBER, Formula, finite
from sweep.model.importers.xpp.source import Line, Source
from sweep.model.importers.xpp.trees import KEYWORDS

_NAME = r"[^\s=/'(),]+"
_EQUATION = re.compile(rf" *(?:({_NAME}) *'|[dD]({_NAME}) */ *[dD][tT]) *=")
_DEFINITION = re.compile(rf" *(! *)?({_NAME}) *=")
_WITH_BRACKETS = re.compile(rf" *({_NAME})\(([^()]*)\) *=")
_COMMAND = re.compile(r" *([^\s=/'(]+)(?: +|$)")
_ENTRY = re.compile(r"(?<![^\s,;])([^\s,;=]+)(?: *= *([^\s,;]*))?")
_SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}")
_OTHER_NUMBER = re.compile(r"[-+]?(?:0x|inf|nan)", re.IGNORECASE)  # that C's atof would read
_INITIAL_NUMBER = re.compile(rf"-{NUMBER}|{NUMBER}(?=$|[-+*/^,)|&<>=])")
_GLOBAL = re.compile(r"([-+]?[0-9]) +(?:\{([^{}]*)\} *|([^{}]*))\{([^{}]*)\}")
_REFUSED = {  # XPP knows a command by its first letters
    "w": "noise (wiener) is not supported",
    "ma": "Markov variables are not supported",
    "v": "Volterra equations are not supported",
    "so": "algebraic equations are not supported",
    "ex": "compiled code (export) is not supported",
    "gr": "groups are not supported",
    "op": "a file of options is not supported: give them in a line that starts with @",
}
MAPS = "maps (difference equations) are not supported"


class Global(NamedTuple):
    """A line `global sign condition {name=formula;...}`."""

    sign: int
    condition: Formula
    assignments: list[tuple[str, Formula]]


@dataclass
class Declarations:
    """What a file declares, in the file's order and under names in lower case."""

    kinds: dict[str, str] = field(default_factory=dict)  # state fixed derived parameter function table network
    formulas: dict[str, Formula] = field(default_factory=dict)  # of all but the parameters
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    initial_formulas: dict[str, Formula] = field(default_factory=dict)  # of arrays, which outrank `initial`
    auxiliary: list[tuple[str, Formula]] = field(default_factory=list)
    events: list[Global] = field(default_factory=list)
    options: list[tuple[str, str, Line]] = field(default_factory=list)

    def named(self, *kinds: str) -> list[str]:
        """List the names of some kinds."""
        return [name for name, kind in self.kinds.items() if kind in kinds]


def declarations(source: Source) -> Declarations:
    """Read a file's lines up to `done`."""
    reader = _Reader(source)
    for statement in arrays.written_out(source.lines()):
        reader.read(statement)
        if reader.is_done:
            break
    for name, line in reader.initial_lines.items():
        if reader.found.kinds.get(name) != "state":
            raise line.error(f"'{name[:100]}' has an initial value, but no differential equation")
    return reader.found


def leading_number(text: str, line: Line, source: Source, pattern: re.Pattern[str] = _SIGNED_NUMBER) -> float:
    """Read a value as XPP does, which takes a number from its start, or else 0. Warn if that leaves anything out."""
    if _OTHER_NUMBER.match(text):
        raise line.error(f"expected a finite decimal number, not {text[:40]!r}", max(line.text.find(text), 0))
    match = pattern.match(text)
    value = finite(match[0], line) if match else 0.0
    if text[match.end() if match else 0 :].strip(",;"):
        cause = f"XPP takes only a plain number here, so {text[:40]!r} is read as {value:g}"
        source.warn(cause, line.place(max(line.text.find(text), 0)))
    return value


class _Reader:
    """Adds one line after another to `found`."""

    def __init__(self, source: Source) -> None:
        self.source, self.found, self.is_done = source, Declarations(), False
        self.initial_lines: dict[str, Line] = {}

    def read(self, statement: arrays.Statement) -> None:
        line = statement.line
        if line.text.lstrip().startswith("@"):
            entries = _ENTRY.finditer(line.text.replace("@", " ", 1))
            self.found.options += [(x[1].lower(), x[2], line) for x in entries if x[2]]
        elif match := _EQUATION.match(line.text):
            self.define(match[1] or match[2], "state", Formula(line, match.end()))
        elif match := _DEFINITION.match(line.text):
            if match[2] == "0":
                raise line.error(_REFUSED["so"])
            self.define(match[2], "derived" if match[1] else "fixed", Formula(line, match.end()))
        elif match := _WITH_BRACKETS.match(line.text):
            self.with_brackets(match, statement)
        elif match := _COMMAND.match(line.text):
            self.command(match[1].lower(), line, match.end())
        else:
            raise line.error("expected a line such as x'=..., dx/dt=..., name=..., f(x)=... or par a=1")

    def declare(self, name: str, kind: str, line: Line) -> str:
        name = name.lower()
        if not re.match(r"[^\W\d]", name) or len(name) > limits.NAME_CHARACTERS:
            raise line.error(f"a name starts with a letter, and has at most {limits.NAME_CHARACTERS} characters")
        if name in self.found.kinds or name in KEYWORDS:
            why = "is one of XPP's own names" if name in KEYWORDS else "is defined twice. XPP ignores case"
            raise line.error(f"'{name}' {why}", max(line.text.lower().find(name), 0))
        if len(self.found.kinds) >= limits.STATEMENTS:
            raise line.error(f"the model has more than the limit of {limits.STATEMENTS:,} names")
        self.found.kinds[name] = kind
        return name

    def define(self, name: str, kind: str, formula: Formula) -> None:
        self.found.formulas[self.declare(name, kind, formula.line)] = formula

    def with_brackets(self, match: re.Match[str], statement: arrays.Statement) -> None:
        """Read `x(0)=...` or `f(x,y)=...`."""
        line, name, inside = statement.line, match[1].lower(), match[2].lower().replace(" ", "")
        arguments = tuple(inside.split(","))
        if inside == "t+1":
            raise line.error(MAPS)
        if inside != "0":
            if not all(x.isidentifier() for x in arguments) or len(set(arguments)) < len(arguments):
                raise line.error("a function's arguments are names, each different from the others", match.start(2))
            self.define(name, "function", Formula(line, match.end(), None, arguments))
        elif statement.has_range:
            self.found.initial_formulas[name] = Formula(line, match.end())
        elif statement.had_brackets:
            self.source.warn(f"XPP ignores this line. To set the value, write init {name}=...", line.place())
        else:  # a formula here is only the history of a delay equation
            text = line.text[match.end() :].replace(" ", "")
            self.set_initial(name, leading_number(text, line, self.source, _INITIAL_NUMBER), line)

    def set_initial(self, name: str, value: float, line: Line) -> None:
        self.found.initial[name], self.initial_lines[name] = value, line

    def command(self, word: str, line: Line, start: int) -> None:
        """Read a line that starts with a word and a blank, such as `par a=1`."""
        rest = line.text[start:]
        if rest.startswith(("(", "/", "'")) and "=" in rest and word[0] != "b":
            raise line.error(f"XPP takes '{word[:40]}' for a command here: remove the blank after it", start - 1)
        if refusal := _REFUSED.get(word[0]) or _REFUSED.get(word[:2]):
            raise line.error(refusal)
        if word[0] in "pni":
            self.values(word, line, start)
        elif word[0] == "g":
            self.event(line, start)
        elif word.startswith(("au", "sp")):
            if not (match := re.match(r"([^=]+)=", rest)):
                raise line.error(f"expected {word[:40]} name=...", start)
            name, formula = match[1].replace(" ", "").lower(), Formula(line, start + match.end())
            if word[0] == "a":
                self.found.auxiliary.append((name, formula))
            else:
                self.define(name, "network", formula)
        elif word.startswith("ta"):
            name = rest.partition(" ")[0]
            self.define(name, "table", Formula(line, start + len(name)))
        elif word[0] == "d" and "=" not in rest:
            self.is_done = True
            if not "done".startswith(word):
                self.source.warn("XPP ends the model at this line, as at any word that starts with d", line.place())
        elif not word.startswith(("b", "se", "on", "end")):  # boundary conditions, named sets, columns to print
            if "=" in rest:
                raise line.error(f"'{word[:40]}' is none of XPP's commands")
            self.source.warn("XPP ignores this line. If it is a comment, start it with #", line.place())

    def values(self, word: str, line: Line, start: int) -> None:
        """Read the list of `par`, `number` or `init`. A name without a value gets 0."""
        for entry in _ENTRY.finditer(line.text, start):
            value = leading_number(entry[2] or "", line, self.source)
            if word[0] == "i":
                self.set_initial(entry[1].lower(), value, line)
            elif entry[2] is not None or not entry[1].startswith("("):  # a unit, as in par tau=5 (ms)
                self.found.parameters[self.declare(entry[1], "parameter", line)] = value

    def event(self, line: Line, start: int) -> None:
        match = _GLOBAL.match(line.text, start)
        if not match or abs(int(match[1])) > 1:
            raise line.error("expected global 1, -1 or 0, then a condition, then {name=formula;...}", start)
        assignments, offset = [], match.start(4)
        for piece in match[4].split(";"):
            name, sign, _ = piece.partition("=")
            if sign:
                assignments.append((name.strip().lower(), Formula(line, offset + len(name) + 1, offset + len(piece))))
            elif piece.strip():
                raise line.error("expected name=formula", offset)
            offset += len(piece) + 1
        condition = Formula(line, *match.span(3 if match[2] is None else 2))
        self.found.events.append(Global(int(match[1]), condition, assignments))
