"""The parser of PRISM's expressions, in models and in properties, with the precedence of PRISM's manual.

It imports nothing else of the package, because the process that builds a model must start quickly.
"""

import re
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

Node = TypeVar("Node")

NUMBER = r"(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?"
TOKEN = rf'"[^"\n]*"|<=>|=>|[<>!]=|{NUMBER}|\w+|\S'
TOO_DEEP = "an expression is nested too deeply"

_LOOSEST_FIRST = ["?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* / %", "neg", "^"]
_LEVELS = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
INFIX = {symbol: level for symbol, level in _LEVELS.items() if symbol not in ("!", "neg")}

# Storm can only partly evaluate its own predicates. Each compares the number of its true arguments with 1.
_ONE_OF = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}
_NUMBER = re.compile(NUMBER)
_MOST_BRACKETS = 10_000  # that open in a row


class ExpressionParser(ABC, Generic[Node]):
    """Reads by precedence climbing. A subclass makes the nodes, words the errors, and may add syntax."""

    functions: ClassVar[frozenset[str]] = frozenset(
        ["min", "max", "floor", "ceil", "round", "pow", "mod", "log"]
    )
    # Whether `a => b => c`, `a = !b` and `a ? b ? c : d : e` need parentheses.
    is_strict: ClassVar[bool]
    # Whether `a*b%c` is `(a*b)%c`, as in PRISM. If not it is refused, since Storm would group it otherwise.
    groups_remainders: ClassVar[bool] = False
    # A literal is held exactly, so 1e999999999 would fill the memory.
    most_digits: ClassVar[int]
    largest_exponent: ClassVar[int]

    def __init__(self, text: str, token: re.Pattern[str]) -> None:
        self.text = text
        self.tokens = list(token.finditer(text))
        self.place = -1
        self.word = ""  # the token at `place`, or "" after the last
        self.take()

    @abstractmethod
    def atom(self) -> Node:
        """Reads an operand that has no operator, bracket or function in front."""

    @abstractmethod
    def literal(self, number: int) -> Node: ...

    @abstractmethod
    def prefix(self, symbol: str, operand: Node) -> Node: ...

    @abstractmethod
    def chain(self, operands: list[Node], symbols: list[str]) -> Node:
        """For binary operators of one precedence. All group to the left but `=>`."""

    @abstractmethod
    def conditional(self, condition: Node, first: Node, second: Node) -> Node: ...

    @abstractmethod
    def call(self, function: str, arguments: list[Node]) -> Node: ...

    @abstractmethod
    def where(self) -> str:
        """The place of `word`, as in "at line 3"."""

    @abstractmethod
    def unexpected(self, expected: str) -> ValueError:
        """The error for a `word` that does not belong."""

    def take(self, expected: str | None = None) -> str:
        word = self.word
        if expected is not None and word != expected:
            raise self.unexpected(repr(expected))
        self.place += 1
        self.word = self.tokens[self.place][0] if self.place < len(self.tokens) else ""
        return word

    def is_number(self) -> bool:
        """Whether `word` is a number. One that is out of range is refused."""
        if not _NUMBER.fullmatch(self.word):
            return False
        exponent = self.word.lower().partition("e")[2]
        if len(self.word) > self.most_digits or abs(int(exponent or 0)) > self.largest_exponent:
            raise ValueError(f"the number {self.word[:30]} {self.where()} is out of range")
        return True

    def expression(self, least: int = 0, first: Node | None = None) -> Node:
        """Reads on while the operators have at least this level.

        `first` is an operand that is read already.
        """
        node = self._operand(least) if first is None else first
        while (level := INFIX.get(self.word, -1)) >= least:
            if self.word == "?":
                return self._branches(node)
            operands, symbols = [node], list[str]()
            while INFIX.get(self.word) == level:
                if symbols:
                    self._check_grouping(symbols[-1])
                symbols.append(self.take())
                operands.append(self.expression(level + 1))
            node = self.chain(operands, symbols)
        return node

    def in_brackets(self, first: Node | None) -> Node:
        """Reads up to a closing bracket. `first` is a bracketed operand that is read already."""
        return self.expression(0, first)

    def negated(self) -> Node:
        """Reads what follows a minus sign."""
        operand = self.expression(_LEVELS["^"] + 1)
        if self.word == "^":
            raise self._ambiguous("-a^b")
        return operand

    def _operand(self, least: int) -> Node:
        if self.word == "(":
            return self._bracketed()
        if self.word == "-":
            return self.prefix(self.take(), self.negated())
        if self.word == "!":
            if self.is_strict and least > _LEVELS["!"]:
                raise self.unexpected("a value")
            return self.prefix(self.take(), self.expression(max(least, _LEVELS["!"])))
        if (self.word in self.functions or self.word in _ONE_OF) and self._following() == "(":
            return self._call()
        return self.atom()

    def _following(self) -> str:
        return self.tokens[self.place + 1][0] if self.place + 1 < len(self.tokens) else ""

    def _bracketed(self) -> Node:
        """Brackets that open in a row need no recursion. Generated text has one for each term of a sum."""
        start = self.place
        while self.word == "(":
            self.take()
        count = self.place - start
        if count > _MOST_BRACKETS:
            raise ValueError(TOO_DEEP)
        node = self.in_brackets(None)
        for _ in range(count - 1):
            self.take(")")
            node = self.in_brackets(node)
        self.take(")")
        return node

    def _branches(self, condition: Node) -> Node:
        self.take("?")
        first = self.expression(_LEVELS["=>"] if self.is_strict else 0)
        self.take(":")
        return self.conditional(condition, first, self.expression())

    def _call(self) -> Node:
        function = self.take()
        self.take("(")
        arguments = [self.expression()]
        while self.word == ",":
            self.take()
            arguments.append(self.expression())
        node = self._counted(function, arguments) if function in _ONE_OF else self.call(function, arguments)
        self.take(")")
        return node

    def _counted(self, predicate: str, conditions: list[Node]) -> Node:
        one, zero = self.literal(1), self.literal(0)
        terms = [self.conditional(condition, one, zero) for condition in conditions]
        count = self.chain(terms, ["+"] * (len(terms) - 1))
        return self.chain([count, one], [_ONE_OF[predicate]])

    def _check_grouping(self, last: str) -> None:
        """Refuses an operator that model checkers group differently with the `last` before it."""
        if self.word == "%" and last != "%" and not self.groups_remainders:
            raise ValueError(f"model checkers group the % {self.where()} differently; write mod(a, b)")
        if self.word == "^":
            raise self._ambiguous("a^b^c")
        if self.word == "=>" and self.is_strict:
            raise self._ambiguous("a => b => c")

    def _ambiguous(self, form: str) -> ValueError:
        return ValueError(
            f"{form} {self.where()} needs parentheses, because model checkers group it differently"
        )
