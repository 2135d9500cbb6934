"""Whether scenarios can count as independent draws that a policy has not seen."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from upmdp_gym import UPMDP, Provenance, Scenarios
from upmdp_gym._arrays import Ints
from upmdp_gym._provenance import PARTLY, Digests, describe
from upmdp_gym._scenarios import _block_size

from ._copied_rows import copied_rows

# Distinct rows of one table can be equal by chance. That this many equal pairs would all fall across
# a split has a probability below 1e-4.
_TWINS = 14
_ORDERS = 1e6  # a column whose values have this many orders is not sorted by chance


def check_independent(
    scenarios: Scenarios,
    training: Sequence[Provenance] = (),
    *,
    independent: bool = False,
    model: UPMDP | None = None,
) -> str | None:
    """Why `scenarios` may not be a fair sample, or None. Raises ValueError where they cannot be one.

    With `independent` the caller vouches for them, which overrides a suspicion but not a known overlap.
    """
    if not isinstance(independent, bool | np.bool_):
        raise ValueError(f"independent must be True or False; got {independent!r}")
    ordered = np.sort(scenarios.indices)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        position = int(np.argmax(scenarios.indices == repeated[0]))
        raise ValueError(
            f"{scenarios._name(position)} is in the set more than once, so they are not independent draws"
        )
    for seen in training:
        _check_overlap(scenarios, seen)
        if not independent:
            _check_copies(scenarios, seen)
    return None if independent else _doubt(scenarios, training, model)


def _doubt(scenarios: Scenarios, training: Sequence[Provenance], model: UPMDP | None) -> str | None:
    if scenarios.origin.resampled:
        return (
            f"the scenarios are resampled from {scenarios.origin.source}, so this is about that table "
            "only, and not about new measurements"
        )
    if scenarios._picked:
        return "the scenarios were picked by an index array or a mask, so they may not be a fair sample"
    if _is_stretch(scenarios, training) and (name := _sorted_by(scenarios)) is not None:
        return (
            f"the scenarios are a slice of a table that is sorted by {name}, so they are not a fair sample: "
            "divide it with split()"
        )
    for seen in training:
        if model is not None and shares_random_numbers(model, scenarios, seen):
            return (
                f"the policy was fitted on {seen} under another distribution, and these scenarios are made "
                "from the same random numbers: use another seed"
            )
        # Whole rows would have been recognised as copies, but some of their columns cannot be.
        if scenarios.origin.seed is None and seen.origin.content == PARTLY:
            return f"the policy was fitted on values from {seen.origin.source}, which may be these rows"
    return None


def shares_random_numbers(model: UPMDP, scenarios: Scenarios, seen: Provenance) -> bool:
    """Whether one generator made draws of both, under the model's distribution and under another.

    A block's draws share a generator, and each distribution deals its numbers out to the rows differently.
    """
    seed, distribution, size = seen.origin.seed, model.distribution, _block_size(len(model.parameters))
    if distribution is None or seed is None or seed != scenarios.origin.seed:
        return False

    def is_ours(indices: Ints, digests: Digests) -> bool:
        again = Scenarios(model.parameters, seen.origin, indices, distribution)
        return np.array_equal(again.provenance.digests, digests)

    tested = scenarios._take(np.flatnonzero(np.isin(scenarios.indices // size, seen.indices // size)))
    near = np.isin(seen.indices // size, tested.indices // size)
    return is_ours(seen.indices[near], seen.digests[near]) != is_ours(
        tested.indices, tested.provenance.digests
    )


def _is_stretch(scenarios: Scenarios, training: Sequence[Provenance]) -> bool:
    """Whether they are evenly spaced rows of a table that is known to have others."""
    rows = scenarios.indices
    if scenarios.origin.seed is not None or len(np.unique(np.diff(rows))) != 1:
        return False
    return (
        rows.max() >= len(rows)
        or (scenarios._lines is not None and len(scenarios._lines) > len(rows))
        or any(len(seen) and scenarios.origin._same_stream(seen.origin) for seen in training)
    )


def _sorted_by(scenarios: Scenarios) -> str | None:
    for name, column in zip(scenarios.parameters, scenarios.values.T, strict=True):
        steps = np.diff(column)
        if (steps >= 0).all() or (steps <= 0).all():
            counts = np.unique(column, return_counts=True)[1]
            if special.gammaln(len(column) + 1) - special.gammaln(counts + 1).sum() > np.log(_ORDERS):
                return name
    return None


def _check_overlap(scenarios: Scenarios, seen: Provenance) -> None:
    if not scenarios.origin._same_stream(seen.origin):
        return
    shared = scenarios.indices[np.isin(scenarios.indices, seen.indices)]
    if len(shared):
        remedy = (
            "use other rows, such as the second part of scenarios.split(n)"
            if seen.origin.seed is None
            else f"use another seed, or this one's draws from {int(seen.indices.max()) + 1} on"
        )
        raise ValueError(
            f"the policy was fitted on {len(shared):,} of these {len(scenarios):,} scenarios "
            f"({describe(scenarios.origin, shared)}), so they cannot certify it: {remedy}"
        )


def _check_copies(scenarios: Scenarios, seen: Provenance) -> None:
    if scenarios.origin.resampled:
        return  # they are independent draws from their table, and the certificate says no more
    if seen.origin.resampled:
        # Resampling repeats rows within the training set, which would pass for a finite distribution.
        copies = int(np.isin(scenarios.provenance.digests, seen.digests).sum())
    elif scenarios.origin.seed is not None and seen.origin.seed is not None:
        return  # different draws are independent, even where their values are equal
    else:
        copies = copied_rows(seen.digests, scenarios.provenance.digests)
    if copies >= (_TWINS if scenarios.origin._same_stream(seen.origin) else 1):
        raise ValueError(
            f"{copies:,} of these {len(scenarios):,} scenarios look like copies of ones that the policy was "
            f"fitted on ({seen}), so they cannot certify it: use new ones, or pass independent=True "
            "if these are separate draws that happen to be equal"
        )
