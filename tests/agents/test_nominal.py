"""The nominal agent plans for one scenario, and knows when the others can certify it."""

import numpy as np
import pytest

import agents
import certify
from tests import oracles, validity


@pytest.mark.parametrize("case", validity.small_cases(), ids=repr)
def test_it_is_optimal_for_its_point(case):
    train = case.model.sample(9, seed=0)
    for at, point in (("mean", train.values.mean(axis=0)), ("first", train.values[0])):
        agent = agents.Nominal(at=at).fit(case.model, train)
        assert list(agent.point.values()) == pytest.approx(point)
        best = float(oracles.exact_optimum(case.model, agent.point))
        assert certify.evaluate(case.model, agent, agent.point)[0] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("maximise", [True, False])
@pytest.mark.parametrize("at", ["first", "random", np.linspace(0, 1, 100)], ids=["first", "random", "given"])
def test_its_certificates_hold(at, maximise):
    method = validity.from_training(lambda: agents.Nominal(at=at, seed=0))
    outcome = validity.check(validity.decision(100, maximise=maximise), method, n=10, repeats=60)
    assert outcome.claimed[0] == pytest.approx(1 - 0.2 ** (1 / (9 if isinstance(at, str) else 10)))


def test_the_mean_would_fail_that_test_and_says_so():
    outcome = validity.repeat(
        validity.decision(100), validity.from_training(agents.Nominal), n=10, repeats=60
    )
    assert not outcome.valid and not outcome.rigorous.any()


def test_a_point_that_depends_on_the_scenarios_is_not_rigorous(toy):
    train = toy.sample(20, seed=0)

    def reason(at, scenarios=train):
        return agents.Nominal(at=at).fit(toy, scenarios).certificate().reason

    assert "one of these" in reason(train[3]) and "mean" in reason(train.values.mean(axis=0))
    assert "sorted" in reason("first", train.values) and reason("random", train.values) is None
    assert agents.Nominal(at="first").fit(toy, train[:1]).certificate().risk == 1
    other = toy.sample(5, seed=1)
    with pytest.raises(ValueError, match="fitted on 1 of these"):
        certify.holdout(toy, agents.Nominal(at=other[:1]).fit(toy, train), other)


@pytest.mark.parametrize("at", ["median", np.full((2, 4), 0.5), {"p00": 0.5}])
def test_a_bad_point_is_refused(toy, at):
    with pytest.raises(ValueError, match=r"at must|no values for"):
        agents.Nominal(at=at).fit(toy, toy.sample(3, seed=0))
