"""The names of environments, states and actions: when two are the same, and which are no names."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from decimal import Decimal

import numpy as np

from .._arrays import Ints
from .column_names import plain
from .columns import Columns, Fault
from .csv_header import shown

MOST_NAMES = 1_000_000

TOTAL = re.compile(
    r"(.* )?((sub|grand ?)?total(s|e)?|sum|summe|somme|suma|gesamt\w*|totaal)( .*)?:?", re.IGNORECASE
)
STATISTIC = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|std|st\.? ?dev|sd|standard deviation|variance|count"
    r"|overall|mittelwert|durchschnitt|moyenne|promedio)[.:]?",
    re.IGNORECASE,
)
# An exponent needs a sign or a point before it, since 12e3 may be the start of a hash.
_NUMBER = re.compile(r"[+-]?\d{1,30}(?:[.,]\d{0,30}(?:[eE][+-]?\d{1,3})?|[eE][+-]\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
# Colour codes, HTML, Markdown's emphasis and a closing full stop, as copying and typing leave them.
_MARKUP = re.compile(r"\x1b\[[\d;]{0,20}m|</?(?:b|i|em|strong|span)>|&nbsp;|^\*\*|\*\*$|(?<=\w\w)\.$")
_SPACE = re.compile(r"(?<![\d\s])\s+|\s+(?![\d\s])")  # between digits, a space tells 1 11 from 11 1


def whole_numbers(texts: Sequence[str]) -> list[int | None]:
    """For one column's cells, such as "7", "7.000000" or "7.0e+00"; None for any other.

    "1.000" may be a thousand, unless the whole column has three decimals.
    """
    three_decimals = all(text.endswith((".000", ",000")) for text in texts)
    return [_whole(text, three_decimals) for text in texts]


def _whole(text: str, three_decimals: bool) -> int | None:
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    number = _decimal(text)
    if number is None or (_GROUPED.fullmatch(text) and not three_decimals):
        return None
    return int(number) if number.copy_abs() < 10**18 and number == int(number) else None


def _decimal(text: str) -> Decimal | None:
    text = text.replace("\u2212", "-")
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _likeness(text: str) -> str | Decimal:
    """Equal for names that a person would take for one."""
    if (number := _decimal(text)) is not None:
        return number
    text = unicodedata.normalize("NFKC", _MARKUP.sub("", text)).casefold()
    text = _SPACE.sub("", " ".join(text.split()))
    return number if (number := _decimal(text)) is not None else text


class Labels:
    """Gives each name a code, in the order of first mention, over any number of parts and tables.

    A whole number is one name however it is written. Names that differ only in case, spaces, markup or the
    form of a character are refused. `words` are names here, though they may look like a missing value.
    """

    def __init__(self, what: str, words: Collection[str] = ()) -> None:
        self.what, self._words = what, words
        self.names: list[str] = []
        self.numbers: list[int | None] = []  # the whole number that each name is, if it is one
        self._codes: dict[str | int, int] = {}
        self._alike: dict[str | int | Decimal, int] = {}
        self._summaries: dict[int, ValueError] = {}
        self._first_word: ValueError | None = None  # about the first name that is no number

    def __len__(self) -> int:
        return len(self.names)

    def read(self, part: Columns, *columns: str) -> Ints:
        """(N, len(columns)): each cell's code."""
        texts, numbers = list[str](), list[int | None]()
        which = np.empty((len(part), len(columns)), np.int64)
        for place, column in enumerate(columns):
            own, found = part.coded(column, self._words)
            which[:, place] = found + len(texts)
            texts += own
            numbers += whole_numbers(own)

        def fault(cell: int, problem: str) -> ValueError:
            return part.fault(cell // len(columns), problem, columns[cell % len(columns)])

        return self._coded(texts, numbers, which, fault)

    def read_numbers(self, numbers: Ints, fault: Fault) -> Ints:
        """The codes of an array of whole numbers, in its shape."""
        values, which = np.unique(numbers, return_inverse=True)
        texts = list(map(str, values.tolist()))
        return self._coded(texts, values.tolist(), which.reshape(numbers.shape), fault)

    def find(self, texts: Sequence[str]) -> Ints:
        """The codes of names that were read; -1 for any other."""
        pairs = zip(map(plain, texts), whole_numbers(texts), strict=True)
        return np.array([self._codes.get(text if number is None else number, -1) for text, number in pairs])

    def twin_of(self, text: str) -> str | None:
        """The name that `text` nearly is."""
        code = self._alike.get(_likeness(text))
        return None if code is None else self.names[code]

    def refuse_strays(self, rows: Ints) -> None:
        """A row of means, or a note, would pass for one more environment. `rows` counts each name's rows."""
        few = max(1.0, float(np.median(rows)) / 2)
        for code, error in self._summaries.items():
            if rows[code] <= few:
                raise error
        if (
            len(self) > 4
            and self.numbers.count(None) == 1
            and rows[self.numbers.index(None)] == 1 < np.median(rows)
        ):
            assert self._first_word is not None
            raise self._first_word

    def _coded(self, texts: list[str], numbers: Sequence[int | None], which: Ints, fault: Fault) -> Ints:
        first = np.unique(which, return_index=True)[1]
        codes = np.empty(len(texts), np.int32)
        for place in np.argsort(first).tolist():
            text, number = texts[place], numbers[place]
            code = self._codes.get(text if number is None else number)
            codes[place] = self._add(text, number, int(first[place]), fault) if code is None else code
        return codes[which]

    def _add(self, text: str, number: int | None, cell: int, fault: Fault) -> int:
        code = len(self.names)
        if code == MOST_NAMES:
            raise fault(cell, f"there are too many {self.what}s: the limit is {MOST_NAMES:,}")
        twin = self._alike.setdefault(_likeness(text) if number is None else number, code)
        if twin != code:
            raise fault(
                cell,
                f"the {self.what} {shown(text)} is nearly {shown(self.names[twin])}: spell them alike if "
                "they are one, and further apart if they are two",
            )
        if number is None and (STATISTIC.fullmatch(text) or (len(text) < 200 and TOTAL.fullmatch(text))):
            problem = f"{shown(text)} looks like a summary of other rows; remove the row, or change that name"
            self._summaries[code] = fault(cell, problem)
        if number is None and self._first_word is None:
            problem = (
                f"{shown(text)} has one row, and every other {self.what} is a number; correct or remove it"
            )
            self._first_word = fault(cell, problem)
        self._codes[text if number is None else number] = code
        self.names.append(text if number is None or text.isdigit() else str(number))
        self.numbers.append(number)
        return code
