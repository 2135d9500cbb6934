"""PRISM's property syntax: what it adds to an expression, and what is refused by name.

    path:      unary [U steps unary]
    unary:     (F | G | X) steps unary | expression
    steps:     [comparison sum | "[" expression "," expression "]"]
    operator:  (P | R) ["{" structure "}"] [min | max] (=? | order sum) "[" path "]"

An operator, a "label" and a path in brackets are operands of an expression. So temporal operators parse
wherever a bracket allows them, and LTL can be refused by name.
"""

import re
from fractions import Fraction

from .._prism_expressions import INFIX, TOKEN, ExpressionParser
from .formula import MOST_CHARACTERS, TOO_DEEP, Call, Chain, Formula, Label, Literal, Name, Operator, Temporal

_QUERY = re.compile(r"=\s*\?")
_TOKEN = re.compile(f"{_QUERY.pattern}|{TOKEN}")
_NAME = re.compile(r"[^\W\d]\w*")
_OPERATORS = ("P", "Pmin", "Pmax", "R", "Rmin", "Rmax")
_ORDERS = ("<", "<=", ">", ">=")
_OTHER_UNTILS = {
    "W": "weak until (W) is not supported: write a W b as !(!b U !(a | b))",
    "R": "release (R) is not supported: write a R b as !(!a U !b)",
}
_DISCOUNTED = re.compile(r"\[\s*C\s*(?:<=?\s*\w{1,40}?\s*)?discount\s*=")

LONG_RUN = "sum a reward over many steps instead, as in R=? [C<=1000]"
_FILTER = (
    "a value is the mean over the initial states, so ask for the P or R inside, and choose those in the model"
)
_MONITOR = "add a module that tracks it, and ask for a state of that"
# Looked for only in text that does not parse, since most of these words are also valid names.
_UNSUPPORTED = {  # what it is, and the remedy
    r"\b(filter)\s*\(": ("{}(...)", _FILTER),
    r"\b(multi|quantile)\s*\(": ("{}(...)", "ask for one P or R at a time"),
    r"\b(S|LRA)(?:min|max)?\s*(?:=\s*\?|[<>][^\[\]&|]{1,40}\[)": ("the long-run operator {}", LONG_RUN),
    r"\b(T)(?:min|max)?\s*(?:=\s*\?|[<>][^\[\]&|]{1,40}\[)": (
        "the expected-time operator {}",
        "use R, with a reward of 1 for each step",
    ),
    r"\b([AE])\s*\[": ("the path quantifier {}", "compare a probability with 0 or 1, as in P>=1"),
    r"\b([FGU])\s*(?:\^\s*)?(?:rew\s*)?\{": (
        "a reward bound on {}",
        "count the reward in a variable, and bound that",
    ),
    r"(\|\|)": ("a conditional probability ({})", "certify the two probabilities of its quotient"),
    r"(<<)": ("a coalition of players ({}...>>)", "fix the other players' moves in the model"),
    r"\b(HOA)\s*:": ("an automaton ({})", _MONITOR),
    r"\[[^\[\]]{0,200}(\{)": ("a filter in braces ({}...}})", _FILTER),
    r"\b[FGX]\b[^\[\]]{0,200}\b([FGX])\b|[&|!>]\s*[FGX]\b|\bU\b[^\[\]]{0,200}\bU\b": (
        "LTL (a combination of temporal operators)",
        _MONITOR,
    ),
}


def parse(text: str, what: str = "the property") -> Formula:
    """The tree of a property or an expression. `what` names it in an error."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"{what} is longer than {MOST_CHARACTERS:,} characters")
    if _DISCOUNTED.search(_without_labels(text)):
        raise ValueError(
            f"a discount is a setting of the model, and not part of {what}: write C alone, as in "
            "Rmax=? [C], and pass it as discount=0.9 or --discount 0.9"
        )
    parser = _PropertyParser(text, what)
    try:
        formula = parser.path()
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    parser.take("")
    return formula


def _without_labels(text: str) -> str:
    return re.sub(r'"[^"\n]*"', '""', text)


class _PropertyParser(ExpressionParser[Formula]):
    functions = ExpressionParser.functions | {"abs", "sgn", "trunc"}
    is_strict = True
    groups_remainders = True
    most_digits, largest_exponent = 400, 300

    def __init__(self, text: str, what: str) -> None:
        super().__init__(text, _TOKEN)
        self._what = what

    def path(self, first: Formula | None = None) -> Formula:
        left = self._unary() if first is None else self.expression(0, first)
        if self.word not in ("U", *_OTHER_UNTILS):
            return left
        symbol = self.take()
        steps = self._steps()
        right = self._unary()
        if symbol in _OTHER_UNTILS:
            raise ValueError(_OTHER_UNTILS[symbol])
        return Temporal((left, right), symbol, steps)

    def in_brackets(self, first: Formula | None) -> Formula:
        return self.path(first)

    def _unary(self) -> Formula:
        if self.word not in ("F", "G", "X"):
            return self.expression()
        symbol = self.take()
        steps = self._steps()
        return Temporal((self._unary(),), symbol, steps)

    def _steps(self) -> tuple[tuple[str, Formula], ...]:
        if self.word in (*_ORDERS, "=", "!="):
            return (self._comparison(),)
        if self.word != "[":
            return ()
        self.take()
        first = self.expression()
        self.take(",")
        last = self.expression()
        self.take("]")
        return (">=", first), ("<=", last)

    def _comparison(self) -> tuple[str, Formula]:
        symbol = self.take()
        return symbol, self.expression(INFIX["+"])

    def _operator(self) -> Formula:
        head = self.take()
        symbol, direction = head[0], head[1:]
        structure = self._structure() if self.word == "{" else None
        if self.word in ("min", "max"):
            direction += self.take()
        bound = self._bound()
        self.take("[")
        path = self.path()
        self.take("]")
        if direction not in ("", "min", "max"):
            raise ValueError(f"syntax error in the property: {symbol} takes min or max, not {direction}")
        if symbol == "P" and structure is not None:
            raise ValueError("syntax error in the property: only R takes a reward structure in braces")
        return Operator((path,), symbol, direction == "max" if direction else None, bound, structure)

    def _structure(self) -> str | int:
        self.take("{")
        if not (self._is_quoted() or self.is_number()):
            raise self.unexpected("a reward structure")
        word = self.take()
        self.take("}")
        return int(word) if word.isdigit() and len(word) < 10 else word.strip('"')

    def _bound(self) -> tuple[str, Formula] | None:
        if self.word in _ORDERS:
            return self._comparison()
        if not _QUERY.fullmatch(self.word):
            raise self.unexpected("=? or a bound")
        self.take()
        return None

    def _is_quoted(self) -> bool:
        return len(self.word) > 1 and self.word[0] == '"'

    def atom(self) -> Formula:
        if self.word in _OPERATORS:
            return self._operator()
        if self.word in ("true", "false"):
            return Literal((), self.take() == "true")
        if _NAME.fullmatch(self.word):
            return Name((), self.take())
        if self._is_quoted():
            return Label((), self.take()[1:-1])
        if not self.is_number():
            raise self.unexpected("a value")
        word = self.take()
        return Literal((), int(word) if word.isdigit() else Fraction(word))

    def literal(self, number: int) -> Formula:
        return Literal((), number)

    def prefix(self, symbol: str, operand: Formula) -> Formula:
        return Call((operand,), symbol)

    def chain(self, operands: list[Formula], symbols: list[str]) -> Formula:
        return Chain(tuple(operands), tuple(symbols)) if symbols else operands[0]

    def conditional(self, condition: Formula, first: Formula, second: Formula) -> Formula:
        return Call((condition, first, second), "?")

    def call(self, function: str, arguments: list[Formula]) -> Formula:
        return Call(tuple(arguments), function)

    def where(self) -> str:
        return f"in {self._what} at character {self.tokens[self.place].start() + 1}"

    def unexpected(self, expected: str) -> ValueError:
        bare = _without_labels(self.text)
        for pattern, (name, remedy) in _UNSUPPORTED.items():
            if found := re.search(pattern, bare):
                return ValueError(f"{name.format(found[1])} is not supported, in {self._what}: {remedy}")
        if not self.word:
            return ValueError(f"syntax error in {self._what}: it ends too soon, after {self.text[-30:]!r}")
        start = self.tokens[self.place].start()
        return ValueError(f"syntax error {self.where()}: unexpected {self.text[start : start + 20]!r}")
