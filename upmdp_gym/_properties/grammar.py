"""PRISM's property syntax, with the precedence that its manual gives."""

import re
from fractions import Fraction
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, UnexpectedToken

from .formula import MOST_CHARACTERS, Call, Chain, Formula, Label, Literal, Name, Operator, Temporal

# Temporal operators parse wherever a bracket allows them, so that LTL can be refused by name.
_GRAMMAR = r"""
?start: unary | unary BINARY steps unary -> until
?unary: state | UNARY steps unary -> temporal
steps: | ORDER sum | EQUAL sum | "[" state "," state "]" -> window
?state: implies | implies "?" implies ":" state -> conditional
?implies: iff | iff IMPLIES iff | iff IMPLIES iff IMPLIES implies -> ambiguous
?iff: or (IFF or)*
?or: and (OR and)*
?and: not (AND not)*
?not: equal | NOT not -> prefix
?equal: order (EQUAL order)*
?order: sum (ORDER sum)*
?sum: product ((PLUS | MINUS) product)*
?product: power (TIMES power)*
?power: signed | atom POWER signed | negated POWER signed -> ambiguous
?signed: atom | negated
negated: MINUS signed -> prefix
?atom: NUMBER -> number | NAME -> name | STRING -> label | "(" start ")"
    | FUNCTION "(" state ("," state)* ")" -> call
    | OPERATOR [structure] [DIRECTION] bound "[" start "]" -> operator
structure: "{" (STRING | NUMBER) "}"
bound: QUERY | ORDER sum

UNARY.2: /[FGX]\b/
BINARY.2: /[UWR]\b/
OPERATOR.2: /[PR](min|max)?\b/
FUNCTION.2: /(min|max|floor|ceil|round|pow|mod|log|abs|sgn|trunc|(atLeast|atMost|exactly)OneOf)(?=\s*\()/
DIRECTION.2: /min|max/
QUERY.3: /=\s*\?/
IFF.3: "<=>"
IMPLIES.3: "=>"
EQUAL.2: /!?=/
ORDER: /[<>]=?/
OR: "|"
AND: "&"
NOT: "!"
PLUS: "+"
MINUS: "-"
TIMES: /[*\/%]/
POWER: "^"
NAME: /[^\W\d]\w*/
STRING: /"[^"\n]*"/
NUMBER: /([0-9]*\.[0-9]+|[0-9]+)([eE][-+]?[0-9]+)?/
%ignore /\s+/
"""

# Storm's predicates, and how each compares the number of its true arguments with 1.
_ONE_OF = {"atLeastOneOf": ">=", "atMostOneOf": "<=", "exactlyOneOf": "="}
_DISCOUNTED = re.compile(r"\[\s*C\s*(?:<=?\s*\w{1,40}?\s*)?discount\s*=")

# Looked for only in text that does not parse, since most of these words are also valid names.
LONG_RUN = "sum a reward over many steps instead, as in R=? [C<=1000]"
_FILTER = (
    "a value is the mean over the initial states, so ask for the P or R inside, and choose those in the model"
)
_MONITOR = "add a module that tracks it, and ask for a state of that"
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


def _number(text: str) -> int | Fraction:
    if len(text) > 400 or abs(int(text.lower().partition("e")[2] or 0)) > 300:
        raise ValueError(f"the number {text[:30]} in the property is out of range")
    return int(text) if text.isdigit() else Fraction(text)


class _Tree(Transformer[Token, Formula]):
    """Called as each rule is reduced, so parsing needs no recursion."""

    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        if data.startswith("_"):  # a repetition, which the parser flattens into its rule
            return super().__default__(data, children, meta)
        return Chain(tuple(children[::2]), tuple(map(str, children[1::2])))

    def number(self, parts: list[Any]) -> Formula:
        return Literal((), _number(parts[0]))

    def name(self, parts: list[Any]) -> Formula:
        word = str(parts[0])
        return Literal((), word == "true") if word in ("true", "false") else Name((), word)

    def label(self, parts: list[Any]) -> Formula:
        return Label((), parts[0][1:-1])

    def call(self, parts: list[Any]) -> Formula:
        if parts[0] not in _ONE_OF:
            return Call(tuple(parts[1:]), str(parts[0]))
        one, zero = Literal((), 1), Literal((), 0)
        terms = [Call((part, one, zero), "?") for part in parts[1:]]
        return Chain((Chain((zero, *terms), ("+",) * len(terms)), one), (_ONE_OF[parts[0]],))

    prefix = call

    def conditional(self, parts: list[Any]) -> Formula:
        return Call(tuple(parts), "?")

    def ambiguous(self, parts: list[Any]) -> Formula:
        form = "-a^b" if parts[1] == "^" else "a => b => c"
        raise ValueError(f"PRISM and Storm group {form} differently, so it needs parentheses")

    def steps(self, parts: list[Any]) -> tuple[tuple[str, Formula], ...]:
        return ((str(parts[0]), parts[1]),) if parts else ()

    def window(self, parts: list[Any]) -> tuple[tuple[str, Formula], ...]:
        return (">=", parts[0]), ("<=", parts[1])

    def temporal(self, parts: list[Any]) -> Formula:
        return Temporal((parts[2],), str(parts[0]), parts[1])

    def until(self, parts: list[Any]) -> Formula:
        if parts[1] != "U":
            name, same = (
                ("weak until (W)", "a W b as !(!b U !(a | b))")
                if parts[1] == "W"
                else ("release (R)", "a R b as !(!a U !b)")
            )
            raise ValueError(f"{name} is not supported: write {same}")
        return Temporal((parts[0], parts[3]), "U", parts[2])

    def structure(self, parts: list[Any]) -> str | int:
        return int(parts[0]) if parts[0].isdigit() and len(parts[0]) < 10 else str(parts[0]).strip('"')

    def bound(self, parts: list[Any]) -> tuple[str, Formula] | None:
        return (str(parts[0]), parts[1]) if len(parts) == 2 else None

    def operator(self, parts: list[Any]) -> Formula:
        head, structure, suffix, bound, path = parts
        direction = head[1:] + (suffix or "")
        if direction not in ("", "min", "max"):
            raise ValueError(f"syntax error in the property: {head[0]} takes min or max, not {direction}")
        if head[0] == "P" and structure is not None:
            raise ValueError("syntax error in the property: only R takes a reward structure in braces")
        return Operator((path,), head[0], direction == "max" if direction else None, bound, structure)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", transformer=_Tree())


def parse(text: str, what: str = "the property") -> Formula:
    """The tree of a property or an expression. `what` names it in an error."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"{what} is longer than {MOST_CHARACTERS:,} characters")
    bare = re.sub(r'"[^"\n]*"', '""', text)
    if _DISCOUNTED.search(bare):
        raise ValueError(
            f"a discount is a setting of the model, and not part of {what}: write C alone, as in "
            "Rmax=? [C], and pass it as discount=0.9 or --discount 0.9"
        )
    try:
        tree: Any = _parser().parse(text)
    except UnexpectedInput as error:
        for pattern, (name, remedy) in _UNSUPPORTED.items():
            if found := re.search(pattern, bare):
                raise ValueError(f"{name.format(found[1])} is not supported, in {what}: {remedy}") from None
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            raise ValueError(f"syntax error in {what}: it ends too soon, after {text[-30:]!r}") from None
        place = error.pos_in_stream or 0
        raise ValueError(
            f"syntax error in {what} at character {place + 1}: unexpected {text[place : place + 20]!r}"
        ) from None
    assert isinstance(tree, Formula)
    return tree
