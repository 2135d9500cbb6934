"""Finds the expressions in a PRISM program, reads them as trees, and writes them so that Storm agrees.

Storm alone gives `=>` the precedence of `|`, binds `!` tighter than `=`, and has no `<=>`.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import reduce

from ...._prism_expressions import INFIX, NUMBER, TOKEN, ExpressionParser
from ..trees import Tree, binary, choice, unary

# These come before an expression or between two, though they look like part of one.
_PUNCTUATION = (
    r'(?:const(?:\s+(?:int|double|bool))?\s+\w+|formula\s+\w+|label\s*"[^"\n]*")\s*='
    r"|module\s+\w+\s*=[^\]]*\]|\(\s*\w+\s*'\s*=|true\s*\+"
)
_OTHER = rf"->|\.\.|{TOKEN}"
_TOKEN = re.compile(f"{_PUNCTUATION}|{_OTHER}")
_PRINTED_TOKEN = re.compile(rf"{_PUNCTUATION}|\d+/\d+|{_OTHER}")  # Storm prints 0.3 as 3/10
_ATOM = re.compile(rf"\w+|{NUMBER}|\d+/\d+")
_KEYWORDS = {"init", "endinit", "rewards", "endrewards", "module", "endmodule", "bool", "int", "mdp", "dtmc"}

_OPS = {"=>": "⇒", "|": "∨", "&": "∧", "!": "¬", "!=": "≠", "<=": "≤", ">=": "≥"}
_SYMBOLS = {op: symbol for symbol, op in _OPS.items()} | {"neg": "-"}
_SAME_AS = {"<=>": "=", "^": "pow", "%": "mod"}
_ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}


def pieces(text: str, *, printed: bool = False) -> Iterator[tuple[str, Tree | None]]:
    """The text in order: each expression with its tree, and what lies between them with None.

    Literals stay as they were written, unless Storm `printed` the text: then they are numbers.
    """
    parser = _PrintedParser(text, _PRINTED_TOKEN) if printed else _ProgramParser(text, _TOKEN)
    end = 0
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


class _ProgramParser(ExpressionParser[Tree]):
    """For a program as its author wrote it."""

    is_strict = False
    most_digits = largest_exponent = 4300  # Storm prints a number in full, and Python reads no more digits

    def atom(self) -> Tree:
        if not (self.is_number() or _is_atom(self.word)):
            raise self.unexpected("a value")
        return self.take()

    def literal(self, number: int) -> Tree:
        return str(number)

    def prefix(self, symbol: str, operand: Tree) -> Tree:
        return unary("¬" if symbol == "!" else "neg", operand)

    def chain(self, operands: list[Tree], symbols: list[str]) -> Tree:
        if "=>" in symbols:
            return reduce(lambda right, left: binary("⇒", left, right), reversed(operands))
        tree = operands[0]
        for place, symbol in enumerate(symbols, 1):
            tree = _applied(_SAME_AS.get(symbol) or _OPS.get(symbol, symbol), tree, operands[place])
        return tree

    def conditional(self, condition: Tree, first: Tree, second: Tree) -> Tree:
        return choice(condition, first, second)

    def call(self, function: str, arguments: list[Tree]) -> Tree:
        if len(arguments) != _ARITY.get(function, len(arguments)):
            raise ValueError(f"syntax error {self.where()}: {function} takes {_ARITY[function]} values")
        if _ARITY.get(function) == 1:
            return unary(function, *arguments)
        return reduce(lambda left, right: _applied(function, left, right), arguments)

    def where(self) -> str:
        token = self.tokens[min(self.place, len(self.tokens) - 1)]
        line = self.text.count("\n", 0, token.start()) + 1
        return f"at line {line}"

    def unexpected(self, expected: str) -> ValueError:
        return ValueError(f"syntax error {self.where()}: expected {expected}, not {self.word!r}")


class _PrintedParser(_ProgramParser):
    """For what Storm prints."""

    def atom(self) -> Tree:
        if not _is_atom(self.word):
            raise self.unexpected("a value")
        word = self.take()
        if word[0].isdigit():
            return int(word) if word.isdigit() and int(word) < 2**63 else Fraction(word)
        return {"true": True, "false": False}.get(word, word)

    def literal(self, number: int) -> Tree:
        return number

    def negated(self) -> Tree:
        """Storm prints (-a)^b as -a^b."""
        return self.expression(INFIX["^"] + 1)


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
    if symbol not in INFIX:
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
