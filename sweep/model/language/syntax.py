"""Parse the equation language into syntax trees, by recursive descent with precedence climbing.

No word is reserved: `for`, `in`, `and` and the functions are keywords only where they can be nothing else.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple, NoReturn

from sweep.errors import InputError
from sweep.model.language import derivatives, event_syntax, functions, latex, limits, syntax_errors
from sweep.model.language.tokens import Token, statements

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LEVELS = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "%": 5}
_KINDS = {1: "or", 2: "and", 3: "compare", 4: "add", 5: "multiply"}
DOMAINS = ("nonnegative", "real", "angle")  # the statements that say which values a state takes
_CLOSING = {"(": ")", "[": "]"}
_AFTER_COMMA = re.compile(r"\d+(?:[eE].*)?|\d{3}\.\d*")  # could be the rest of a number: 0,5 or 1,5e3 or 1,500.5


class Tree(NamedTuple):
    """A node of an expression's syntax tree.

    The kinds are number, name (whose children are its subscripts), call, sum, negate, power, not, list, and those in
    _KINDS. `x[i](t)` is of the kind at, with the member and the time as children. `sin x` is of the kind bare_call. A
    chain such as a + b - c is one tree, with the `signs` that stand between its children. An event has a trigger,
    whose token holds the text before the colon, and then actions of the kinds assign and stop.
    """

    kind: str
    token: Token
    children: tuple[Tree, ...] = ()
    signs: tuple[Token, ...] = ()
    loops: tuple[Loop, ...] = ()


class Loop(NamedTuple):
    """A clause `for counter in first..last`, as parsed."""

    counter: Token
    first: Tree
    last: Tree


class Statement(NamedTuple):
    """One line of a model.

    | kind | written as | name | body |
    | --- | --- | --- | --- |
    | equation, definition, function | `x' = ...`, `k = ...`, `f(u) = ...` | what it defines | the right side |
    | initial | `x(0) = ...` | the state | the right side |
    | constraint | `constraint x + y = 1` | the keyword | the left side minus the right |
    | nonnegative, real, angle | `real x, y` | the keyword | a list of names |
    | event | `when x > 1: x = 0` | the keyword | a list of its trigger and its actions |
    """

    kind: str
    name: Token
    arguments: tuple[Tree, ...]  # subscripts, or a function's arguments
    body: Tree
    loops: tuple[Loop, ...]


@lru_cache(maxsize=16)
def parse(text: str) -> tuple[Statement, ...]:
    """Parse a model's text into its statements, in their order."""
    try:
        return tuple(_parsed(text))
    except InputError as error:
        if error.place:
            latex.check_no_escape(error.place)
        raise


def _parsed(text: str) -> Iterator[Statement]:
    """Yield the statements of a model's text."""
    event: list[Token] = []
    for tokens in statements(text):
        if event_syntax.is_event(tokens):
            event = tokens
            yield _Parser(event_syntax.with_from_as_sign(tokens)).event()
            continue
        statement = _Parser(derivatives.in_prime_form(tokens)).statement()
        if event and statement.kind == "definition":
            event_syntax.check_is_no_assignment(event, statement.name)
        event = []
        yield statement


def names_in(tree: Tree) -> Iterator[str]:
    """Yield every name that stands in a tree, those of functions included."""
    pending = [tree]
    while pending:
        tree = pending.pop()
        if tree.kind in ("name", "call", "bare_call"):
            yield tree.token.text
        pending += [*tree.children, *(end for loop in tree.loops for end in (loop.first, loop.last))]


class _Parser:
    """A parser for the tokens of one statement. A method named after a construct consumes that construct."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position, self.depth = tokens, 0, 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        """Consume the next token, and return it."""
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        """Consume the next token if it has this text, and say whether it had."""
        found = self.next.text == text
        self.position += found
        return found

    def expect(self, text: str, wanted: str = "") -> None:
        """Consume a token with this text, or raise an error that describes it as `wanted`."""
        if not self.accept(text):
            self.unexpected(wanted or f"'{text}'")

    def unexpected(self, wanted: str) -> NoReturn:
        raise syntax_errors.unexpected(self.tokens, self.position, wanted)

    def name(self, wanted: str) -> Token:
        """Consume a name, or raise an error that describes it as `wanted`."""
        return self.take() if self.next.kind == "name" else self.unexpected(wanted)

    def statement(self) -> Statement:
        """Parse the whole statement, of whatever kind."""
        if self.next.text in DOMAINS and self.tokens[1].kind == "name":
            return self.domain(self.take())
        if self.accept("constraint") and self.starts_a_constraint():
            return self.constraint(self.tokens[0])
        self.position = 0
        try:
            kind, name, arguments = self.left_side()
        except InputError:
            derivatives.check_left_side(self.tokens)
            raise
        return self.closed(Statement(kind, name, arguments, self.expression(), self.loops()))

    def left_side(self) -> tuple[str, Token, tuple[Tree, ...]]:
        """Parse a left side with its `=`, and return the statement's kind, name and arguments."""
        name, kind = self.name("a line like `x' = ...` or `name = ...`"), "definition"
        if "." in name.text:
            raise InputError("a name that the model defines has no dot", name.place)
        arguments = self.listed("]", self.expression) if self.accept("[") else ()
        if self.accept_time_zero():
            kind = "initial"
        elif not arguments and self.accept("("):
            if self.next.kind == "number":
                cause = (
                    f"an initial value is given at the time 0, as in {name.text}(0) = 1. "
                    "The equation for a member of a family is written x[1]' = ..."
                )
                raise InputError(cause, self.next.place)
            kind, arguments = "function", self.listed(")", lambda: Tree("name", self.name("an argument's name")))
        if kind == "definition" and self.accept("'"):
            kind = "equation"
        elif kind == "definition" and name.text[0] == "d" and name.text[1:2].isidentifier() and self.accept("/"):
            self.expect("dt")
            kind, name = "equation", name._replace(text=name.text[1:])
        if derivatives.is_arrow(self.tokens, self.position):
            self.position += 2
        else:
            self.expect("=", "'=', as in `x' = ...` or `name = ...`")
        return kind, name, arguments

    def closed(self, statement: Statement, wanted: str = "an operator") -> Statement:
        """Return the statement, after checking that no token is left over."""
        if self.next.kind != "end":
            self.unexpected(f"{wanted} or the end of the line")
        return statement

    def accept_time_zero(self) -> bool:
        """Consume the `(0)` of an initial value if that comes next, and say whether it did."""
        found = [token.text for token in self.tokens[self.position : self.position + 3]] == ["(", "0", ")"]
        self.position += 3 * found
        return found

    def domain(self, keyword: Token) -> Statement:
        """Parse the list of states after `real`, `nonnegative` or `angle`."""
        states: list[Tree] = []
        while not states or self.accept(","):
            name = self.name("a state's name")
            states.append(Tree("name", name, self.listed("]", self.expression) if self.accept("[") else ()))
        return self.closed(Statement(keyword.text, keyword, (), Tree("list", keyword, tuple(states)), ()), "a comma")

    def starts_a_constraint(self) -> bool:
        """Say whether the word `constraint` is the keyword here, and not a name that the model defines."""
        if self.next.text != "(":
            return self.next.kind in ("name", "number") or self.next.text == "-"
        left = itertools.takewhile(lambda token: token.text != "=", self.tokens[self.position :])
        return any(token.text in ("+", "-", "*", "/") for token in left)

    def constraint(self, keyword: Token) -> Statement:
        """Parse the relation after `constraint`, as its left side minus its right."""
        left, sign = self.expression(_LEVELS["+"]), self.next
        self.expect("=", "'=', as in `constraint x + y = 1`")
        difference = Tree("add", sign, (left, self.expression(_LEVELS["+"])), (sign._replace(text="-"),))
        return self.closed(Statement("constraint", keyword, (), difference, self.loops()))

    def event(self) -> Statement:
        """Parse the whole statement as an event."""
        keyword = self.take()
        example = f"as in `{event_syntax.EXAMPLES[keyword.text]}`"
        for text in ("t", "=") if keyword.text == "at" else ():
            self.expect(text, f"'t =', {example}")
        terms = [self.expression()]
        if keyword.text == "every" and self.accept("from"):
            terms.append(self.expression())
        self.expect(":", "a comparison such as '>='" if self.next.text == "=" else f"':', {example}")
        parts = [Tree("trigger", keyword._replace(text=event_syntax.heading(self.tokens)), tuple(terms))]
        parts.append(self.action(example))
        while self.next.text == "," and self.tokens[self.position + 1].text != "for":
            self.take()
            parts.append(self.action(example))
        body = Tree("list", keyword, tuple(parts))
        return self.closed(Statement("event", keyword, (), body, self.loops()), "a comma, an operator")

    def action(self, example: str) -> Tree:
        """Parse one thing that an event does: `stop`, or an assignment."""
        name = self.name(f"an assignment or `stop`, {example}")
        if name.text == "stop" and self.next.text not in ("=", "["):
            return Tree("stop", name)
        target = Tree("name", name, self.listed("]", self.expression) if self.accept("[") else ())
        if self.next.text == "'":
            raise InputError("an event assigns values. To change an equation, assign to a parameter in it", name.place)
        if self.next.text in ("+", "-", "*", "/"):
            raise InputError(f"write this as {name.text} = {name.text} {self.next.text} ...", self.next.place)
        if derivatives.is_arrow(self.tokens, self.position):
            self.position += 2
        else:
            self.expect("=", f"'=', {example}")
        return Tree("assign", name, (target, self.expression()))

    def listed(self, closing: str, item: Callable[[], Tree]) -> tuple[Tree, ...]:
        """Parse one or more items with commas between them, and then the closing bracket."""
        items = [item()]
        while self.accept(","):
            items.append(item())
        self.expect(closing)
        return tuple(items)

    def loops(self) -> tuple[Loop, ...]:
        """Parse any clauses `for i in a..b` that come next."""
        loops: list[Loop] = []
        if self.next.text == "," and self.tokens[self.position + 1].text == "for":
            self.take()
        while self.accept("for") or (loops and self.accept(",")):
            index = self.name("an index, as in `for i in 1..n`")
            self.expect("in")
            first = self.expression(_LEVELS["+"])
            self.expect("..", "'..', as in `for i in 1..n`")
            loops.append(Loop(index, first, self.expression(_LEVELS["+"])))
            if len(loops) > limits.LOOPS:
                raise InputError(f"more than the limit of {limits.LOOPS} indices run at once", index.place)
        return tuple(loops)

    def expression(self, lowest: int = 1) -> Tree:
        """Parse an expression whose binary operators have the precedence `lowest` or higher."""
        tree = self.operand()
        while (level := _LEVELS.get(self.next.text, 0)) >= lowest:
            children, signs = [tree], []
            while _LEVELS.get(self.next.text) == level:
                signs.append(self.take())
                children.append(self.expression(level + 1))
            tree = Tree(_KINDS[level], signs[0], tuple(children), tuple(signs))
        return tree

    def operand(self) -> Tree:
        """Parse an operand of a binary operator: an atom or a bare call, with any signs, `not` and power."""
        token, start = self.next, self.position
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"this is nested deeper than the limit of {limits.NESTING} levels", token.place)
        if self.accept("-"):
            tree = Tree("negate", token, (self.operand(),))
        elif self.accept("+"):
            tree = self.operand()
        elif token.text == "not" and (_starts_a_value(after := self.tokens[self.position + 1]) or after.text == "-"):
            tree = Tree("not", self.take(), (self.expression(_LEVELS["<"]),))
        elif token.text in ("!", "~") and self.tokens[start + 1].text == "(":
            tree = Tree("not", self.take(), (self.atom(),))
        elif self.starts_a_bare_call():
            tree = self.bare_call()
        else:
            tree = self.atom()
            if self.next.text == "^":
                tree = self.power(tree)
        if _starts_a_value(self.next):
            raise syntax_errors.missing_operator(self.tokens, start, self.position)
        self.depth -= 1
        return tree

    def power(self, base: Tree) -> Tree:
        """Parse the rest of `base^exponent`. Powers group to the right, and a chain with `.^` is refused."""
        sign, start = self.take(), self.position
        exponent, depth = self.operand(), 0
        if syntax_errors.is_typed_as(sign, ".") or exponent.kind in ("power", "negate"):
            for token in self.tokens[start : self.position]:
                depth += (token.text in _CLOSING) - (token.text in _CLOSING.values())
                if (
                    token.text == "^"
                    and not depth
                    and (syntax_errors.is_typed_as(sign, ".") or syntax_errors.is_typed_as(token, "."))
                ):
                    cause = "MATLAB and Julia read a.^b.^c differently: write (a^b)^c or a^(b^c)"
                    raise InputError(cause, token.place)
        return Tree("power", sign, (base, exponent))

    def starts_a_bare_call(self) -> bool:
        """Say whether a function without brackets comes next, as in `sin x`."""
        if not functions.takes_one_argument(self.next.text):
            return False
        after = self.tokens[self.position + 1]
        return _starts_a_value(after) and after.text not in (*_CLOSING, "if")

    def bare_call(self) -> Tree:
        """Parse `sin x` or `√x`, and refuse it if what follows could be more of the argument.

        The sign √ takes only the next value, so `*` or `/` may follow it.
        """
        start, name = self.position, self.take()
        if self.starts_a_bare_call():
            raise InputError(f"write the argument in brackets: {name.text}({self.next.text}(...))", name.place)
        argument = self.atom()
        unclear = ("^",) if syntax_errors.is_typed_as(name, "√") else ("^", "*", "/", "%")
        if self.next.text in unclear or _starts_a_value(self.next):
            raise syntax_errors.unclear_argument(self.tokens, start, self.position)
        return Tree("bare_call", name, (argument,))

    def fraction(self) -> Tree:
        r"""Parse LaTeX's `\frac{a}{b}`."""
        command, parts = self.take(), []
        for _ in range(2):
            self.expect("(", r"'{', as in \frac{a}{b}")
            parts.append(self.expression())
            self.expect(")", "'}'")
        sign = command._replace(text="/")
        return Tree("multiply", sign, tuple(parts), (sign,))

    def atom(self) -> Tree:
        """Parse a number, a fraction, a bracket, a name with any subscripts, a call or a sum."""
        if self.next.text == latex.FRACTION:
            return self.fraction()
        if self.next.kind == "number":
            return Tree("number", self.take())
        if self.next.text in _CLOSING:
            closing, tree = _CLOSING[self.take().text], self.expression()
            self.expect(closing)
            return tree
        name = self.name("a number, a name or '('")
        if self.accept("["):
            member = Tree("name", name, self.listed("]", self.expression))
            if self.next.text != "(" or not self.holds_a_time():
                return member
            return Tree("at", name, (member, self.atom()))
        if not self.accept("("):
            return Tree("name", name)
        start, first = self.position, self.expression()
        if loops := self.loops():
            if name.text != "sum":
                raise InputError("only sum(...) can hold a `for`", name.place)
            self.expect(")")
            return Tree("sum", name, (first,), loops=loops)
        if not self.accept(","):
            self.expect(")")
            return Tree("call", name, (first,))
        arguments = (first, *self.listed(")", self.expression))
        if name.text in ("min", "max") and len(arguments) > 2:  # elsewhere the count of arguments gives it away
            inside = self.tokens[start : self.position]
            for left, comma, right in zip(inside, inside[1:], inside[2:], strict=False):
                touching = right.place.column == comma.place.column + 1
                if comma.text == "," and left.text.isdigit() and _AFTER_COMMA.fullmatch(right.text) and touching:
                    raise syntax_errors.comma_in_number(left, right)
        return Tree("call", name, arguments)

    def holds_a_time(self) -> bool:
        """Say whether the bracket that comes next gives a time, as `(0)`, `(t)` and `(t - tau)` do."""
        inside = [token.text for token in self.tokens[self.position + 1 : self.position + 3]]
        return inside == ["0", ")"] or inside[0] == "t"


def _starts_a_value(token: Token) -> bool:
    """Say whether a token can begin an operand that has no sign."""
    if token.kind == "sign":
        return token.text in (*_CLOSING, latex.FRACTION)
    return token.kind != "end" and token.text not in ("for", "and", "or")
