"""The compiled loop that plays episodes by the rules of `UPMDPEnv`, and learns from their steps.

A transition's probability only serves to draw the next state. The learner sees states and rewards.
"""

from typing import NamedTuple

import numpy as np

from certify._engine import lanes
from upmdp_gym._arrays import Floats, Ints

_STRETCH = 64  # decisions between updates, which run backward so that one reward reaches them all


class World(NamedTuple):
    """What all scenarios share. A row is `state * n_actions + action`."""

    indptr: Ints
    successors: Ints
    expressions: Ints
    rewards: Ints  # each row's index into a scenario's table; empty for a probability
    sign: float  # -1 where a reward is a cost
    choices: Ints  # (S + 1,): each state's range in `rows`
    rows: Ints  # (C,): those of the enabled actions
    discount: float
    limit: int  # transitions after which an episode is cut at its next decision, where the table stands in
    horizon: int  # transitions after which nothing counts


class Rule(NamedTuple):
    """How to learn."""

    endings: Floats  # by a state's role: what ending there is worth
    patience: float  # the learner's own discount, for each decision
    toll: float  # its own cost for each decision
    trace: float  # lambda: how far a target trusts the rest of the episode over the table
    exploration: float  # the chance of a random action
    decay: float  # a step size is decay / (decay - 1 + visits),
    least_step: float  # or this if it is more


class Batch(NamedTuple):
    """Scenarios that take turns, an episode each."""

    tables: Floats  # (B, E)
    roles: Ints  # (B, S), or (1, S) for all; 0 where an episode goes on
    starts: Ints  # first states, which are used in turn
    totals: Floats  # (B,): receives the sum of each one's returns
    episodes: Ints  # (B,): and their number


@lanes.kernel
def learn(
    world: World, rule: Rule, batch: Batch, q: Floats, visits: Floats, seed: int, least: int, most: int
) -> int:
    """Updates `q` and `visits` (C,), and returns the steps taken.

    It starts episodes until it has taken `least` steps, and abandons one at `most`.
    """
    indptr, successors, expressions = world.indptr, world.successors, world.expressions
    choices, rows, rewards = world.choices, world.rows, world.rewards
    tables, roles = batch.tables, batch.roles
    # Each decision's state and choice, and the reward from there to the next decision.
    states, chosen, gains = np.empty(_STRETCH, np.int64), np.empty(_STRETCH, np.int64), np.empty(_STRETCH)
    stream, taken, episode = np.uint64(seed), 0, 0
    while taken < least:
        scenario = episode % len(tables)
        own = scenario % len(roles)
        state = np.int64(batch.starts[episode % len(batch.starts)])
        episode += 1
        held, steps, earned, alive, rest = 0, 0, 0.0, True, 0.0
        while alive and steps < world.horizon and not roles[own, state]:
            if taken + steps == most:
                return most
            choice, count = choices[state], choices[state + 1] - choices[state]
            if count > 1:
                if steps >= world.limit:
                    rest = _best(q, choices, state)
                    break
                if held == _STRETCH:
                    _update(rule, q, visits, choices, states, chosen, gains, held, _best(q, choices, state))
                    held = 0
                stream, chance = _uniform(stream)
                choice = _choose(q, choice, count, chance, rule.exploration)
                states[held], chosen[held], gains[held] = state, choice, -rule.toll
                held += 1
            row = rows[choice]
            if len(rewards):
                reward = world.sign * tables[scenario, rewards[row]]
                earned += reward
                if held:
                    gains[held - 1] += reward
            entry = indptr[row]
            if indptr[row + 1] - entry > 1:
                stream, chance = _uniform(stream)
                entry = _successor(tables, scenario, expressions, entry, indptr[row + 1], chance)
            state = np.int64(successors[entry])
            steps += 1
            if world.discount < 1:
                stream, chance = _uniform(stream)
                alive = chance < world.discount
        taken += max(steps, 1)
        ending = rule.endings[roles[own, state]] if alive else 0.0
        _update(rule, q, visits, choices, states, chosen, gains, held, rest + ending)
        batch.totals[scenario] += earned if len(rewards) else ending
        batch.episodes[scenario] += 1
    return taken


@lanes.kernel
def _update(
    rule: Rule,
    q: Floats,
    visits: Floats,
    choices: Ints,
    states: Ints,
    chosen: Ints,
    gains: Floats,
    held: int,
    rest: float,
) -> None:
    """Watkins's Q(lambda) for the first `held` decisions, after which the run is worth `rest`."""
    for place in range(held - 1, -1, -1):
        choice = chosen[place]
        target = gains[place] + rule.patience * rest
        is_greedy = q[choice] >= _best(q, choices, states[place])
        visits[choice] += 1
        step = max(rule.least_step, rule.decay / (rule.decay - 1 + visits[choice]))
        q[choice] += step * (target - q[choice])
        rest = _best(q, choices, states[place])
        if is_greedy:
            rest += rule.trace * (target - rest)


@lanes.kernel
def _best(q: Floats, choices: Ints, state: int) -> float:
    best: float = q[choices[state]]
    for choice in range(choices[state] + 1, choices[state + 1]):
        best = max(best, q[choice])
    return best


@lanes.kernel
def _choose(q: Floats, first: int, count: int, chance: float, exploration: float) -> int:
    """A random choice if `chance` is below `exploration`, and otherwise the first of the best."""
    if chance < exploration:
        return first + min(int(chance / exploration * count), count - 1)
    best = first
    for choice in range(first + 1, first + count):
        if q[choice] > q[best]:
            best = choice
    return best


@lanes.kernel
def _successor(tables: Floats, scenario: int, expressions: Ints, first: int, stop: int, chance: float) -> int:
    """The transition that `chance` falls in. What rounding leaves over goes to the last possible one."""
    found = first
    for entry in range(first, stop):
        probability = tables[scenario, expressions[entry]]
        if chance < probability:
            return entry
        chance -= probability
        if probability > 0:
            found = entry
    return found


@lanes.kernel
def _uniform(stream: np.uint64) -> tuple[np.uint64, float]:
    """SplitMix64 (Steele, Lea and Flood 2014): its next state, and a number in [0, 1)."""
    stream += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream ^ (stream >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return stream, np.int64(bits >> np.uint64(11)) * 2.0**-53
