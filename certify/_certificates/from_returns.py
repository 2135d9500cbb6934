"""Certifies from episodes that the user played."""

from collections.abc import Mapping
from typing import Any

from .certificate import Certificate, returns_subject
from .order_statistics import Rule
from .return_range import ReturnRange
from .returns_table import read_returns_table

_GAMMA = 0.2  # with a target risk. It cannot follow the episodes' number, which may depend on their outcomes


def from_returns(
    table: Any,
    *,
    returns: tuple[float, float],
    beta: float = 1e-5,
    risk: float | None = None,
    discard: int | None = None,
    threshold: float | None = None,
    maximise: bool = True,
    columns: Mapping[str, str | None] | None = None,
) -> Certificate:
    """What `holdout` promises of the expected return, from a CSV file, a DataFrame or a dict of columns.

    A row is one episode's `environment` and `return`. `returns=(low, high)` is what any episode could give,
    and a return outside it is an error. `maximise=False` is for costs. `columns` leads from our names to
    yours, as in `{"return": "score"}`. A caveat names any column that is not used.

    You vouch that the environments are independent draws that the policy has not seen, that each episode has
    randomness of its own, and that none was left out. Their number may differ, and depend on the outcomes.
    """
    possible = ReturnRange.given(returns, maximise)
    rows = read_returns_table(table, columns=columns)
    rule = Rule.choose(len(rows.names), beta, risk=risk, discard=discard, threshold=threshold, gamma=_GAMMA)
    possible.check(rows.returns, rows.fault)
    where = f"{len(rows.returns):,} episodes in {len(rows.names):,} environments of {rows.source}"
    limits = possible.limits(rows.environments, rows.returns, rule.gamma)
    about = returns_subject(rows.source, maximise, where)
    return rule.from_limits(limits, about, reason=rows.reason, method="returns", caveats=rows.caveats)
