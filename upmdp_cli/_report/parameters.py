"""Which parameters are unusual in an environment, and in the worst tenth of a sample."""

import numpy as np
from markupsafe import Markup
from scipy import special

from upmdp_gym import Scenarios
from upmdp_gym._arrays import Floats, Ints
from upmdp_gym._scenarios import Options, kinds_in

from .markup import table, tag

EACH, _SHARED = 4, 8  # parameters shown for one environment; for the worst tenth
_FEWEST = 10  # environments in a worst tenth that is worth describing
_LEVEL = 0.005  # the chance, on each side, that anything seems to set the worst apart when nothing does


class Usual:
    """What the parameters are like in a sample. A choice has no mean, so each option has its share."""

    def __init__(self, sample: Scenarios, *, estimated: bool) -> None:
        self._names, self._values = sample.parameters, sample.values
        kinds = [(kinds_in(sample) or {}).get(name) for name in self._names]
        self._choices = {
            i: kind for i, kind in enumerate(kinds) if isinstance(kind, Options) and _named(kind)
        }
        self._mean = self._values.mean(axis=0)
        self._spread = np.where(np.ptp(self._values, axis=0) > 0, self._values.std(axis=0), np.inf)
        # An estimate that is the same everywhere is one that the logs say nothing of.
        self._hidden = np.isinf(self._spread) & estimated

    def described(self, row: Floats) -> Markup:
        unusual = (row - self._mean) / self._spread
        texts = {}
        for i in self._choices:
            share = (self._values[:, i] == row[i]).mean()
            unusual[i] = np.sqrt((1 - share) / max(share, 1 / len(self._values)))
            texts[i] = f"{self._option(i, row[i])} (in {share:.0%})"
        order = range(len(row)) if len(row) <= EACH else _largest(unusual, EACH)
        shown = [i for i in order if not self._hidden[i]]
        lines = (texts.get(i) or f"{self._names[i]} = {row[i]:.4g} (mean {self._mean[i]:.3g})" for i in shown)
        return tag("div", *(tag("div", line) for line in lines))

    def apart(self, merit: Floats, seed: int, noun: str) -> list[str]:
        """What is further from the rest, in the worst tenth by `merit`, than chance would put it."""
        n, k = len(merit), len(merit) // 10
        if k < _FEWEST:
            return []
        ties = np.random.default_rng(seed).random(n)  # a file may be sorted by a parameter
        worst = self._values[np.lexsort([ties, merit])[:k]]
        options = [(i, stored) for i in self._choices for stored in np.unique(self._values[:, i])]
        level = _LEVEL / (len(self._names) - len(self._choices) + len(options))
        found = self._shifted(worst, level) + self._favoured(worst, options, level)
        if not found:
            return [f"No single parameter sets the worst tenth of those {noun}s apart."]
        found.sort(key=lambda one: -abs(one[0]))
        rows = [(*cells, f"{shift:+.2f} sd") for shift, cells in found[:_SHARED]]
        text = (
            "These parameters do most to set the worst tenth apart, which does not prove that they are the "
            f"cause. The table gives their means{' or shares' * bool(options)}, and the shift in standard "
            "deviations (sd)."
        )
        return [text, table([("Parameter", "Worst tenth", "All", "Shift"), *rows], [1, 2, 3])]

    def _shifted(self, worst: Floats, level: float) -> list[tuple[float, tuple[str, ...]]]:
        among = worst.mean(axis=0)
        shift = (among - self._mean) / self._spread
        chance = -special.ndtri(level) * np.sqrt(1 / len(worst) - 1 / len(self._values))
        return [
            (shift[i], (self._names[i], f"{among[i]:.3g}", f"{self._mean[i]:.3g}"))
            for i in np.flatnonzero(np.abs(shift) > chance).tolist()
            if i not in self._choices
        ]

    def _favoured(
        self, worst: Floats, options: list[tuple[int, float]], level: float
    ) -> list[tuple[float, tuple[str, ...]]]:
        """By an exact test, since an option may be rare."""
        from scipy.stats import hypergeom

        n, k, found = len(self._values), len(worst), list[tuple[float, tuple[str, ...]]]()
        for i, stored in options:
            among, everywhere = (worst[:, i] == stored).sum(), (self._values[:, i] == stored).sum()
            if hypergeom.sf(among - 1, n, everywhere, k) < level:
                share = everywhere / n
                shift = (among / k - share) / np.sqrt(share * (1 - share))
                found.append((shift, (self._option(i, stored), f"{among / k:.0%}", f"{share:.0%}")))
        return found

    def _option(self, i: int, stored: float) -> str:
        return f"{self._names[i]} = {self._choices[i].argument(float(stored))}"


def _named(kind: Options) -> bool:
    """Whether its options are anything but quantities."""
    return not kind.are_numbers or all(isinstance(one, bool | np.bool_) for one in kind.options)


def _largest(scores: Floats, n: int) -> Ints:
    return np.argsort(-np.abs(scores), kind="stable")[:n]
