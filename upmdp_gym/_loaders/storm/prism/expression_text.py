"""Reads the expressions in PRISM text with PRISM's precedence, and writes them so that Storm agrees.

Storm alone gives `=>` the precedence of `|`, binds `!` tighter than `=`, and has no `<=>`.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce

from ..trees import Tree, binary, choice, unary

_NUMBER = r"(?:\d*\.\d+|\d+)(?:[eE][-+]?\d+)?"
# These come before an expression or between two, though they look like part of one.
_PUNCTUATION = (
    r'(?:const(?:\s+(?:int|double|bool))?\s+\w+|formula\s+\w+|label\s*"[^"\n]*")\s*='
    r"|module\s+\w+\s*=[^\]]*\]|\(\s*\w+\s*'\s*=|true\s*\+"
)
_OTHER = rf'"[^"\n]*"|<=>|=>|->|\.\.|[<>!]=|{_NUMBER}|\w+|\S'
_TOKEN = re.compile(f"{_PUNCTUATION}|{_OTHER}")
_PRINTED_TOKEN = re.compile(rf"{_PUNCTUATION}|\d+/\d+|{_OTHER}")  # Storm prints 0.3 as 3/10
_ATOM = re.compile(rf"\w+|{_NUMBER}|\d+/\d+")
_KEYWORDS = {"init", "endinit", "rewards", "endrewards", "module", "endmodule", "bool", "int", "mdp", "dtmc"}

_LOOSEST_FIRST = ["?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* / %", "^", "neg"]
_LEVEL = {symbol: level for level, symbols in enumerate(_LOOSEST_FIRST) for symbol in symbols.split()}
_OPS = {"=>": "⇒", "|": "∨", "&": "∧", "!": "¬", "!=": "≠", "<=": "≤", ">=": "≥"}
_SYMBOLS = {op: symbol for symbol, op in _OPS.items()} | {"neg": "-"}
_ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
# Storm's own, which it can only partly evaluate. Each compares the number of its true arguments with 1.
_PREDICATES = {"atLeastOneOf": "≥", "atMostOneOf": "≤", "exactlyOneOf": "="}


def pieces(text: str, *, printed: bool = False) -> Iterator[tuple[str, Tree | None]]:
    """The text in order: each expression with its tree, and what lies between them with None.

    Literals stay as they were written, unless Storm `printed` the text: then they are numbers.
    """
    parser, end = _Parser(text, printed), 0
    while word := parser.word:
        if word in ("(", "-", "!") or _is_atom(word):
            start, tree = parser.tokens[parser.place].start(), parser.expression()
            yield text[end:start], None
            end = parser.tokens[parser.place - 1].end()
            yield text[start:end], tree
        else:
            parser.take()
    yield text[end:], None


def _is_atom(word: str) -> bool:
    return word not in _KEYWORDS and _ATOM.fullmatch(word) is not None


class _Parser:
    def __init__(self, text: str, printed: bool) -> None:
        self._text, self._printed = text, printed
        self.tokens = list((_PRINTED_TOKEN if printed else _TOKEN).finditer(text))
        self.place = 0

    @property
    def word(self) -> str:
        return self.tokens[self.place][0] if self.place < len(self.tokens) else ""

    def take(self, expected: str | None = None) -> str:
        word = self.word
        if expected not in (None, word):
            raise ValueError(f"syntax error at line {self._line()}: expected {expected!r}, not {word!r}")
        self.place += 1
        return word

    def _line(self) -> int:
        return self._text.count("\n", 0, self.tokens[min(self.place, len(self.tokens) - 1)].start()) + 1

    def expression(self, least: int = 0) -> Tree:
        """Reads on while the operators have at least this level."""
        tree, last = self._operand(least), ""
        while self.word not in ("!", "neg") and (level := _LEVEL.get(self.word, -1)) >= least:
            symbol = self.take()
            if symbol == "?":
                first = self.expression()
                self.take(":")
                return choice(tree, first, self.expression())
            if symbol == "%" and last in ("*", "/"):
                raise ValueError(
                    f"model checkers group the % at line {self._line()} differently; write mod(a, b)"
                )
            if symbol == last == "^":
                raise ValueError(f"a^b^c at line {self._line()} needs parentheses")
            right = self.expression(level + (symbol != "=>"))  # only => groups to the right
            op = {"<=>": "=", "^": "pow", "%": "mod"}.get(symbol) or _OPS.get(symbol, symbol)
            tree, last = _applied(op, tree, right), symbol
        return tree

    def _operand(self, least: int) -> Tree:
        if self.word not in ("(", "-", "!") and not _is_atom(self.word):
            raise ValueError(f"syntax error at line {self._line()}: expected a value, not {self.word!r}")
        word = self.take()
        if word == "!":
            return unary("¬", self.expression(max(least, _LEVEL["!"])))
        if word == "-":
            tree = unary("neg", self.expression(_LEVEL["neg"]))
            if self.word == "^" and not self._printed:
                raise ValueError(f"-a^b at line {self._line()} needs parentheses")
            return tree
        if word == "(":
            tree = self.expression()
            self.take(")")
            return tree
        if self.word == "(" and word in (*_ARITY, "min", "max", *_PREDICATES):
            return self._call(word)
        if not self._printed:
            return word
        if word[0].isdigit():
            return int(word) if word.isdigit() and int(word) < 2**63 else Fraction(word)
        return {"true": True, "false": False}.get(word, word)

    def _call(self, function: str) -> Tree:
        self.take()
        arguments = [self.expression()]
        while self.word == ",":
            self.take()
            arguments.append(self.expression())
        if len(arguments) != _ARITY.get(function, len(arguments)):
            raise ValueError(
                f"syntax error at line {self._line()}: {function} takes {_ARITY[function]} values"
            )
        self.take(")")
        if function in _PREDICATES:
            zero, one = (0, 1) if self._printed else ("0", "1")
            terms = [choice(argument, one, zero) for argument in arguments]
            return binary(_PREDICATES[function], reduce(lambda a, b: binary("+", a, b), terms), one)
        if _ARITY.get(function) == 1:
            return unary(function, *arguments)
        return reduce(lambda left, right: _applied(function, left, right), arguments)


def _applied(op: str, a: Tree, b: Tree) -> Tree:
    if op == "mod":  # Storm would work out that of two constants as it reads them, wrongly if one is negative
        return binary("-", a, binary("*", b, unary("floor", binary("/", a, b))))
    return binary(op, a, b)


def written(node: Tree) -> str:
    """With brackets around every operation, but for the left parts of a long sum or the like."""
    if isinstance(node, Fraction):
        return f"({node.numerator}.0 / {node.denominator}.0)"
    if isinstance(node, bool):
        return str(node).lower()
    if not isinstance(node, dict):
        return f"({node})" if str(node).startswith("-") else str(node)
    op = node["op"]
    symbol = _SYMBOLS.get(op, op)
    if op == "ite":
        return f"({written(node['if'])} ? {written(node['then'])} : {written(node['else'])})"
    if op in ("¬", "neg"):
        return f"({symbol}{written(node['exp'])})"
    if symbol not in _LEVEL:
        arguments = [node[key] for key in ("exp", "left", "right") if key in node]
        return f"{op}({', '.join([written(argument) for argument in arguments])})"
    left = written(node["left"])
    if isinstance(node["left"], dict) and {op, node["left"]["op"]} in (
        {"∧"},
        {"∨"},
        {"*"},
        {"+"},
        {"-"},
        {"+", "-"},
    ):
        left = left[1:-1]
    return f"({left} {symbol} {written(node['right'])})"
