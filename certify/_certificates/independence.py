"""Whether scenarios can count as independent draws that a policy has not seen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from upmdp_gym import UPMDP, Family, Provenance, Scenarios
from upmdp_gym._arrays import Ints
from upmdp_gym._scenarios import (
    PARTLY,
    Digests,
    block_size,
    describe,
    doubt_about,
    is_cut,
    part_of,
    pool_of,
    recorded_names,
    recorded_values,
    same_stream,
    scenario_name,
)

from .copied_rows import copied_rows, recorded_columns

# Distinct rows of one table can be equal by chance. That this many equal pairs would all fall across
# a split has a probability below 1e-4.
_TWINS = 14


def check_independent(
    scenarios: Scenarios,
    training: Sequence[Provenance] = (),
    *,
    independent: bool = False,
    model: UPMDP | Family | None = None,
) -> str | None:
    """Why `scenarios` may not be a fair sample, or None. Raises ValueError where they cannot be one.

    With `independent` the caller vouches for them, which overrides a suspicion but not a known overlap.
    """
    if not isinstance(independent, bool | np.bool_):
        raise ValueError(f"independent must be True or False; got {independent!r}")
    ordered = np.sort(scenarios.indices)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        position = int(np.argmax(scenarios.indices == repeated[0]))
        name = scenario_name(scenarios, position)
        raise ValueError(f"{name} is in the set more than once, so they are not independent draws")
    for seen in training:
        _check_overlap(scenarios, seen)
        if not independent:
            _check_copies(scenarios, seen)
    if independent:
        return None
    dependences = (_dependence(scenarios, seen, model) for seen in training)
    return doubt_about(scenarios) or next(filter(None, dependences), None)


def nonempty(model: UPMDP | Family, given: Any) -> Scenarios:
    """`given` as scenarios, of which there must be at least one."""
    scenarios = given if isinstance(given, Scenarios) and isinstance(model, UPMDP) else model.scenarios(given)
    if not len(scenarios):
        raise ValueError("there are no scenarios: at least one is needed")
    return scenarios


def _dependence(scenarios: Scenarios, seen: Provenance, model: UPMDP | Family | None) -> str | None:
    """How a training set may bear on scenarios that are not in it."""
    pool = pool_of(seen)
    if pool is not None and (len(_shared(scenarios, pool)) or _copies(scenarios, pool)):
        return (
            f"the policy's training scenarios were picked from {pool}, perhaps for their values, so "
            "the rest of those may not be a fair sample"
        )
    if model is not None and shares_random_numbers(model, scenarios, seen):
        return (
            f"the policy was fitted on {seen} under another distribution, and these scenarios are made "
            "from the same random numbers: use another seed"
        )
    if scenarios.origin.seed is not None:
        return None
    # Whole rows would have been recognised as copies, but some of their columns cannot be.
    if seen.origin.content == PARTLY:
        return f"the policy was fitted on values from {seen.origin.source}, which may be these rows"
    values = recorded_columns(seen, scenarios) if seen.origin.seed is None else None
    if values is not None and (recorded := recorded_values(seen)) is not None:
        for name, first, second in zip(recorded_names(seen), recorded.T, values.T, strict=True):
            if is_cut(first, second):
                return (
                    f"these rows and the training rows look like two ends of a table that is sorted by "
                    f"{name}, so they are not a fair sample: divide it with split()"
                )
    return None


def shares_random_numbers(model: UPMDP | Family, scenarios: Scenarios, seen: Provenance) -> bool:
    """Whether one generator made draws of both, under the model's distribution and under another.

    A block's draws share a generator, and each distribution deals its numbers out to the rows differently.
    """
    seed, distribution, size = seen.origin.seed, model.distribution, block_size(len(model.parameters))
    if distribution is None or seed is None or seed != scenarios.origin.seed:
        return False

    def is_ours(indices: Ints, digests: Digests) -> bool:
        again = Scenarios(model.parameters, seen.origin, indices, distribution)
        return np.array_equal(again.provenance.digests, digests)

    tested = part_of(scenarios, np.flatnonzero(np.isin(scenarios.indices // size, seen.indices // size)))
    near = np.isin(seen.indices // size, tested.indices // size)
    return is_ours(seen.indices[near], seen.digests[near]) != is_ours(
        tested.indices, tested.provenance.digests
    )


def _shared(scenarios: Scenarios, seen: Provenance) -> Ints:
    """The positions in one stream that both hold."""
    same = same_stream(scenarios.origin, seen.origin)
    return scenarios.indices[np.isin(scenarios.indices, seen.indices) & same]


def _copies(scenarios: Scenarios, seen: Provenance) -> int:
    """How many scenarios have the values of one in `seen`, if that is more than chance."""
    if scenarios.origin.resampled:
        return 0  # they are independent draws from their table, and the certificate says no more
    if scenarios.origin.seed is not None and seen.origin.seed is not None and not seen.origin.resampled:
        return 0  # different draws are independent, even where their values are equal
    copies = int(copied_rows(seen, scenarios)[1].sum())
    return copies if copies >= _TWINS or not same_stream(scenarios.origin, seen.origin) else 0


def _check_overlap(scenarios: Scenarios, seen: Provenance) -> None:
    if len(shared := _shared(scenarios, seen)):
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
    if copies := _copies(scenarios, seen):
        raise ValueError(
            f"{copies:,} of these {len(scenarios):,} scenarios look like copies of ones that the policy was "
            f"fitted on ({seen}), so they cannot certify it: use new ones, or pass independent=True "
            "if these are separate draws that happen to be equal"
        )
