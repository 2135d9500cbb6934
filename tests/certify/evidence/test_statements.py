"""Each statement, many times over, where it is nearest to being false; and the tempting version that is."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import certify
from certify._betting import row_means_at_least
from certify._certificates import ReturnRange, Rule, returns_subject
from certify._evidence import Episodic, Evidence
from certify._evidence.source import Environments
from certify._race import Racer
from tests import validity

BETA = 0.2


def evidence(rows, *, fixed=True, returns=(0, 1), binary=False):
    """As from `read_returns`, without its checks, which take longer than the mathematics."""
    counts = list(map(len, rows))
    source = Episodic(
        n=len(rows),
        about=returns_subject("", True, "") | {"method": "returns", "caveats": ()},
        reason=None,
        environments=Environments(names=list(map(str, range(len(rows))))),
        starts=np.append(0, np.cumsum(counts)),
        returns=np.concatenate(rows).astype(float),
        possible=ReturnRange.given(returns, True),
        binary=binary,
        fixed=counts[0] if fixed else None,
    )
    return Evidence(source)


def is_valid(is_false, repeats=300, beta=BETA):
    failures = sum(bool(is_false(np.random.default_rng(seed))) for seed in range(repeats))
    return stats.binom.sf(failures - 1, repeats, beta) >= validity.LEVEL


def test_one_episode_and_not_a_pool_of_them():
    def levels(rng):  # each has one uniform return, so a threshold is its own risk
        return np.repeat(rng.random((40, 1)), 10, axis=1)

    def is_false(rows):
        found = evidence(rows).episode_certificate(risk=0.2, beta=BETA)
        return found.threshold > found.risk

    assert is_valid(lambda rng: is_false(levels(rng)))
    assert not is_valid(
        lambda rng: is_false(levels(rng)), beta=0.08
    )  # and it is no more cautious than need be
    assert not is_valid(lambda rng: is_false(levels(rng).reshape(-1, 1)))


@pytest.mark.parametrize("kind", [{"binary": True}, {}, {"fixed": False}], ids=str)
def test_a_threshold_and_a_whole_curve_from_episodes(kind):
    def played(rng):  # a fifth are just below 0.5, and the rest are perfect
        return evidence(rng.random((60, 12)) < np.where(rng.random((60, 1)) < 0.2001, 0.4999, 1), **kind)

    def curve_is_false(rng):
        curve = played(rng).curve(beta=BETA)
        return ((curve.thresholds > 0.4999) & (curve.risks < 0.2001)).any()

    assert is_valid(lambda rng: played(rng).certificate(risk=0.2, beta=BETA).threshold > 0.4999, 150)
    assert is_valid(curve_is_false, 150)


def test_a_curve_needs_its_allowance_for_wrong_limits():
    def is_false(rng, allowance):  # 0.5622^4 is almost gamma
        found = evidence(rng.random((4000, 4)) < 0.5622, binary=True).curve(beta=BETA)
        return ((found.thresholds > 0.5622) & (found.risks * allowance < 1)).any()

    assert is_valid(lambda rng: is_false(rng, 1), 20)
    assert not is_valid(lambda rng: is_false(rng, 0.9), 20)


def until_a_success(rng, n=200):
    """Every value is 0.3, and each environment plays until it has succeeded."""
    return [np.arange(count) == count - 1 for count in rng.geometric(0.3, n)]


def test_a_mean_takes_the_first_episode_unless_their_number_was_fixed():
    assert is_valid(lambda rng: evidence(until_a_success(rng), fixed=False).average(beta=BETA).limit > 0.3)

    def by_means(rng):
        return (
            evidence(evidence(until_a_success(rng), fixed=False).values[:, None]).average(beta=BETA).limit
            > 0.3
        )

    assert not is_valid(by_means, 30)


def test_a_mean_counts_environments_and_not_episodes():
    def levels(rng):
        return np.repeat(rng.random((30, 1)) < 0.9, 30, axis=1)

    assert is_valid(lambda rng: evidence(levels(rng)).average(beta=BETA).limit > 0.9)
    assert not is_valid(lambda rng: evidence(levels(rng).reshape(-1, 1)).average(beta=BETA).limit > 0.9)


def test_a_tail_and_not_the_samples_own():
    def tail(rng):  # with no noise: a tenth are worth 0 and the rest 1, so the worst half have the mean 0.8
        return evidence(np.repeat(rng.random((100, 1)) > 0.1, 200, axis=1), binary=True).average(
            tail=0.5, beta=BETA
        )

    found = [tail(np.random.default_rng(seed)) for seed in range(100)]
    assert (
        np.mean([one.limit > 0.8 for one in found]) <= BETA < np.mean([one.estimate > 0.8 for one in found])
    )
    assert np.median([one.limit for one in found]) > 0.55


@pytest.mark.parametrize("chance", [0.05, 0.5, 0.85])
def test_the_best_stake_in_hindsight_is_free_for_a_fixed_number_only(chance):
    n, hits = 10, np.arange(11)
    limits = row_means_at_least(1.0 * (np.arange(n) < hits[:, None]), 0.2)
    assert stats.binom.pmf(hits, n, chance)[limits > chance].sum() <= 0.2
    assert limits[-1] == pytest.approx(0.2 ** (1 / n))
    if chance == 0.5:
        tosses = np.random.default_rng(0).exponential(chance, (400, 600))
        at_any_time = np.max(
            [row_means_at_least(tosses[:, :m], 0.2) for m in np.geomspace(1, 600, 40).astype(int)], axis=0
        )
        assert (at_any_time > chance).mean() > 0.27


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=20), st.floats(1e-6, 0.9))
def test_that_limit_is_the_least_mean_that_no_stake_rules_out(numbers, gamma):
    numbers = np.array(numbers)
    limit = row_means_at_least(numbers[None], gamma)[0]

    def best_wealth(mean):
        def loss(stake):
            return -np.log(np.maximum(1 - stake + stake * numbers / mean, 1e-300)).sum()

        return -min(optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-12}).fun, loss(1))

    if limit > 1e-6 * numbers.mean() > 1e-200:
        assert best_wealth(limit * 0.9999) > -np.log(gamma) > best_wealth(limit * 1.01)


def test_a_comparison_of_equals():
    def pair(rng):  # each wins half of the environments, by the same amount
        first = np.repeat(rng.random((40, 1)) < 0.5, 20, axis=1)
        return first, ~first

    def is_false(first, second):
        found = certify.compare(evidence(first), evidence(second), beta=BETA)
        return found.better is not None or not (
            found.low <= 0 <= found.high and found.wins[0] <= 0.5 <= found.wins[1]
        )

    assert is_valid(lambda rng: is_false(*pair(rng)))
    assert not is_valid(lambda rng: is_false(*(rows.reshape(-1, 1) for rows in pair(rng))), 40)


def test_equals_with_unequal_numbers_of_episodes_tie():
    rng = np.random.default_rng(0)
    many, few = (evidence(rng.random((3000, count)) < 0.1) for count in (30, 1))
    assert certify.compare(many, few).better is None
    assert (many.values > few.values).mean() > 0.8  # as if it won
    stopped, fixed = evidence(until_a_success(rng, 3000), fixed=False), evidence(rng.random((3000, 5)) < 0.3)
    assert certify.compare(stopped, fixed).better is None and stopped.values.mean() > 0.45


def raced(rng, n, budget, rule, values):
    racer = Racer(n, budget, rule.discard, rule.gamma)
    while racer.left:
        turns, each = racer.turns()
        racer.record(turns, 1.0 * (rng.random((len(turns), each)) < values[turns, None]))
    assert racer.counts.sum() == budget
    return np.sort(racer.limits)[rule.discard]


def test_the_race_and_the_race_without_its_allowance():
    def is_false(rng, rule):  # a little more than the risk are just below 0.5, and the rest are perfect
        return raced(rng, rule.n, 600, rule, np.where(rng.random(rule.n) < 0.1001, 0.4999, 1)) > 0.4999

    rule = Rule.for_budget(85, 600, BETA, 0.1)
    tempting = Rule(85, BETA, certify.bounds.most_discards(85, 0.1, BETA), gamma=rule.gamma)
    assert 0 < rule.discard < tempting.discard
    assert is_valid(lambda rng: is_false(rng, rule), 150)
    assert not is_valid(lambda rng: is_false(rng, tempting), 40)


def test_regret():
    model = validity.decision(2).model  # the first action's regret exceeds t with probability (1 - t)^2 / 2

    def is_false(rng):
        scenarios = model.sample(30, seed=int(rng.integers(2**30)))
        found = certify.regret(model, [0, 0, 0], scenarios).certificate(discard=2, beta=BETA)
        return (1 - found.threshold) ** 2 / 2 > found.risk

    assert is_valid(is_false, 150) and not is_valid(is_false, 150, beta=0.05)


def test_a_mean_and_a_comparison_from_logs():
    model = validity.decision(2).model

    def is_false(rng):
        seed = int(rng.integers(2**30))
        logs = certify.collect(
            model, np.full((3, 2), 0.5), model.sample(40, seed=seed), episodes=10**5, seed=seed
        )
        first, second = (certify.measure(model, [action, 0, 0], logs) for action in (0, 1))
        limits.append(first.average(beta=BETA / 2).limit)
        return limits[-1] > 0.5 or certify.compare(first, second, beta=BETA / 2).better is not None

    limits = []
    assert is_valid(is_false, 8) and np.median(limits) > 0.3


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.floats(1e-6, 0.99), st.floats(1e-6, 3))
def test_a_shift_gives_the_risk_of_the_worst_distribution_that_it_allows(risk, size):
    fields = {"threshold": 0.5, "beta": 0.1, "n": 9, "support": 1, "method": "holdout", "rigorous": True}
    found = certify.Certificate(risk=risk, maximise=True, **fields)
    shifted = found.under_shift(kl=size)

    def divergence(q):
        return stats.entropy([q, 1 - q], [risk, 1 - risk])

    assert shifted.risk == 1 or divergence(shifted.risk) >= size > divergence(shifted.risk - 1e-6)
    assert found.under_shift(ratio=1 + size).risk == pytest.approx(min(1, risk * (1 + size)))
    assert found.under_shift(total_variation=size / 3).risk == pytest.approx(min(1, risk + size / 3))
    assert shifted.threshold == 0.5 and "KL divergence" in str(shifted)
    assert certify.Certificate.from_dict(shifted.to_dict()) == shifted
    with pytest.raises(ValueError, match="already"):
        shifted.under_shift(ratio=2)
