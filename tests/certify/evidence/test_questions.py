"""Every source answers every question, or says what would."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import agents
import certify
import upmdp_gym
from certify._evidence import outlook
from tests import validity
from tests.simulators import Coin, coins, heads

MODEL = validity.decision(2).model.replace(
    distribution={"p0": stats.uniform(0.6, 0.4), "p1": stats.uniform(0.1, 0.4)}
)
FRESH = MODEL.sample(400, seed=1)


def gathered(source, action):
    if source == "exact":
        return certify.measure(MODEL, [action, 0, 0], FRESH)
    if source == "logs":
        return certify.measure(
            MODEL, [action, 0, 0], certify.collect(MODEL, np.full((3, 2), 0.5), FRESH, episodes=2000)
        )
    if source == "played":
        return certify.play(MODEL, [action, 0, 0], FRESH, episodes=300)
    rows = np.random.default_rng(action).random((400, 300)) < FRESH.values[:, [action]]
    return certify.read_returns(rows, returns=(0, 1), episodes=300)


@pytest.mark.parametrize("source", ["exact", "logs", "played", "table"])
def test_each_answer_is_true_and_near_the_truth(source):
    good, poor = gathered(source, 0), gathered(source, 1)
    assert len(good) == 400 and good.values == pytest.approx(FRESH.values[:, 0], abs=0.12)
    assert "promise nothing" in str(good) and good.reason is None
    assert 0.52 < good.certificate(risk=0.1).threshold < 0.64
    assert 0.52 < good.curve().certificate(risk=0.2).threshold < 0.68
    assert 0.7 < good.average().limit < 0.8 and 0.4 < good.average(tail=0.5).limit < 0.7
    found, mirrored = certify.compare(good, poor), certify.compare(poor, good)
    assert (found.better, mirrored.better) == (0, 1) and 0.9 < found.wins[0] <= found.wins[1] == 1
    assert 0.3 < found.low < 0.5 < found.high < 0.7 and mirrored.high == pytest.approx(-found.low)
    assert "first policy is better" in str(found) and "second policy is better" in str(mirrored)
    assert 0.05 < found.difference.certificate(risk=0.2).threshold < 0.36
    assert "less the second's" in str(found.difference.average())
    if source in ("exact", "logs"):
        with pytest.raises(ValueError, match=r"no episodes.*certify\.play"):
            good.episode_certificate()
    else:
        assert (
            good.episode_certificate(risk=0.4).threshold == 1 > good.episode_certificate(risk=0.1).threshold
        )


def test_costs_mirror_rewards():
    rows = np.random.default_rng(0).uniform(3, 5, (200, 20))
    sets = [
        [certify.read_returns(s * r, returns=sorted((0, s * 9)), maximise=s > 0) for r in (rows, rows - 1)]
        for s in (1, -1)
    ]
    (a, _), (b, _) = sets
    assert a.certificate(risk=0.1).threshold == -b.certificate(risk=0.1).threshold
    assert a.episode_certificate(risk=0.1).threshold == -b.episode_certificate(risk=0.1).threshold
    assert a.average().limit == -b.average().limit and a.average(tail=0.3).limit == -b.average(tail=0.3).limit
    up, down = (certify.compare(*pair) for pair in sets)
    assert (up.better, up.wins, up.low) == (
        down.better,
        down.wins,
        pytest.approx(-down.high),
    ) and up.better == 0
    cheap = certify.read_returns(-rows, success=-4, maximise=False)
    assert cheap.values == pytest.approx((rows >= 4).mean(axis=1)) and cheap.certificate().maximise


def test_any_environment_in_one_line():
    def balance(x):
        return int(x[2] + x[3] > 0)

    env, settings = gym.make("CartPole-v1"), {"episodes": 120, "max_episode_steps": 30}
    found = [
        certify.play(given, balance, **settings)
        for given in ("CartPole-v1", env, lambda: gym.make("CartPole-v1"))
    ]
    certificate = found[0].episode_certificate(risk=0.1)
    assert certificate.rigorous and not certificate.caveats and certificate.threshold == 30
    assert "of single episodes" in str(certificate) and "expected" not in str(certificate)
    assert all(np.array_equal(one.values, found[0].values) and one.reason is None for one in found)
    for question in found[0].certificate, found[0].curve, found[0].average:
        with pytest.raises(ValueError, match=r"returns=\(low, high\).*success=.*episode_certificate"):
            question()
    poor = certify.play("CartPole-v1", lambda _: 0, **settings)
    unbounded = certify.compare(found[0], poor)
    assert (unbounded.better, unbounded.low, unbounded.high) == (0, None, None)
    other = certify.play(lambda: gym.make("CartPole-v1", sutton_barto_reward=True), balance, **settings)
    assert "different environments" in certify.compare(found[0], other).reason
    with pytest.raises(ValueError, match="same seed"):
        certify.compare(found[0], certify.play("CartPole-v1", balance, seed=1, **settings))


@pytest.mark.slow
def test_levels_that_all_score_well_certify_so():
    pytest.importorskip("minigrid")

    def to_the_corner(observation):
        ahead, facing = observation["image"][3, 5, 0], observation["direction"]
        return 2 if facing < 2 and ahead != 2 else (1 if facing in (0, 3) else 0)

    found = certify.play("MiniGrid-Empty-Random-6x6-v0", to_the_corner, episodes=200)
    assert found.episode_certificate(risk=0.1).threshold >= found.values.min() > 0.88


def test_an_undecided_comparison_says_what_would_settle_it():
    def compared(n, seed):
        rng = np.random.default_rng(seed)
        return certify.compare(
            *(certify.read_returns(rng.normal(mean, 1, (n, 1))) for mean in (0.3, 0)), beta=0.01
        )

    needed = int(np.median([compared(100, seed).needed or 10**6 for seed in range(9)]))
    assert "would settle it" in str(compared(100, 1))
    assert sum(compared(3 * needed, seed).better == 0 for seed in range(9)) > 7
    assert sum(compared(needed // 4, seed).better == 0 for seed in range(9)) < 3


def test_winning_often_by_little_and_losing_by_much_is_not_better():
    losing = np.random.default_rng(0).random((2000, 1)) < 0.2
    found = certify.compare(
        *(certify.read_returns(r, returns=(0, 9)) for r in (np.where(losing, 0, 5.1), 5 + 0 * losing))
    )
    assert (
        found.better is None and found.wins[0] > 0.7 and found.high < 0 and "ahead on average" in str(found)
    )


def test_regret_has_a_closed_form(corridor):
    found = certify.regret(MODEL, [1, 0, 0], FRESH)
    assert (
        found.values == pytest.approx(FRESH.values[:, 0] - FRESH.values[:, 1])
        and 0.5 < found.average().limit < 0.56
    )
    assert certify.regret(MODEL, [0, 0, 0], FRESH).certificate().threshold < 1e-7
    costs, points = (
        corridor(reward=True, maximise=False, goal=["exit", "pit"], avoid=[]),
        {"p": [0.5, 0.2], "q": [0.3, 0.1]},
    )
    walking = certify.evaluate(costs, [0, 2, 0, 0, 0], points) - certify.optimum(costs, points)
    assert certify.regret(costs, [0, 2, 0, 0, 0], points).values == pytest.approx(walking)
    assert certify.regret(costs, [1, 2, 0, 0, 0], points).certificate().threshold == np.inf


def test_doubts_reach_every_answer_and_training_scenarios_are_refused():
    picked = FRESH[np.flatnonzero(FRESH.values[:, 0] > 0.7)]
    for gather in certify.measure, certify.play:
        found = gather(MODEL, [0, 0, 0], picked)
        answers = (
            found.certificate(),
            found.curve().certificate(risk=0.3),
            found.average(),
            certify.compare(found, found),
        )
        assert all(str(answer).startswith("Not rigorous (the scenarios were picked") for answer in answers)
    for gather in certify.measure, certify.play, certify.regret:
        with pytest.raises(ValueError, match="fitted on 400"):
            gather(MODEL, agents.Nominal().fit(MODEL, FRESH), FRESH)


def test_mistakes():
    exact, family = gathered("exact", 0), coins()
    for attempt, message in [
        (lambda: certify.compare(exact, gathered("played", 0)), "gather both in one way"),
        (
            lambda: certify.compare(exact, certify.measure(MODEL, [0, 0, 0], MODEL.sample(400, seed=2))),
            "same environments",
        ),
        (lambda: certify.compare(exact, certify.regret(MODEL, [0, 0, 0], FRESH)), "gather both"),
        (lambda: certify.compare(*(certify.read_returns(np.eye(n)) for n in (3, 4))), "only one has 3"),
        (lambda: certify.compare([0, 0, 0], [1, 0, 0]), "takes the evidence"),
        (lambda: certify.measure(family, heads, family.sample(3, 0)), r"certify\.play"),
        (lambda: certify.play(family, heads, risk=0.1), "spending a budget"),
        (lambda: certify.play(family, heads, budget=5000, success=1), "for a risk"),
        (lambda: certify.play(family, heads, budget=5000, risk=0.1), "returns="),
        (
            lambda: certify.play(family, heads, family.sample(300, 0), budget=200, risk=0.1, success=1),
            "for each scenario",
        ),
        (lambda: certify.play("CartPole-v1", heads, budget=5000, risk=0.1), "each reset is another"),
        (lambda: certify.play(family, heads, success=True), "success=200"),
        (lambda: certify.play(family, heads, returns=(0, 0.5)), "outside"),
        (lambda: exact.to_csv("unwritten.csv"), "only episodes"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()


@pytest.mark.filterwarnings("ignore:.*seems to have no effect")
def test_a_declared_success_gets_the_exact_binomial_limit():
    class Reporting(Coin):
        def step(self, action):
            *result, _ = super().step(action)
            return result[0], 7.0, *result[2:], {"won": result[1]}

    family, fresh = coins(Reporting, 0.5), coins(low=0.5).sample(200, seed=0)
    named = certify.play(family, heads, fresh, episodes=20, success="won")
    found, wins = named.certificate(), round(20 * named.values.min())
    assert found.threshold == pytest.approx(stats.beta.ppf(0.05, wins, 21 - wins)) and "won true" in str(
        found
    )
    assert (
        certify.rollout_certificate(coins(), heads, fresh, episodes=20, success=1).threshold
        == found.threshold
    )
    assert named.episode_certificate().threshold == 7
    assert "No episode had lost" in str(certify.play(family, heads, episodes=20, success="lost").average())


def test_a_race_beats_an_even_split_and_answers_other_questions_too():
    family, plan = coins(low=0.6), certify.plan(risk=0.1, budget=3000, beta=0.01)
    fresh = family.sample(plan.n, seed=0)
    raced = certify.play(family, heads, fresh, budget=3000, risk=0.1, beta=0.01, success=1)
    even = certify.play(family, heads, fresh, episodes=3000 // plan.n, success=1).certificate(
        risk=0.1, beta=0.01
    )
    found = raced.certificate()
    assert (found.risk, found.beta, found.discarded) == (
        plan.risk,
        0.01,
        plan.discard,
    ) and "3,000 episodes" in str(raced)
    assert even.threshold + 0.05 < found.threshold < 0.64 and found == raced.certificate(risk=0.1, beta=0.01)
    assert found == certify.rollout_certificate(
        family, heads, fresh, budget=3000, risk=0.1, beta=0.01, success=1
    )
    rows = np.split(raced._source.returns, raced._source.starts[1:-1])
    at_any_time = certify.read_returns(rows, success=1, independent=True)
    for question in (
        {"risk": 0.2, "beta": 0.01},
        {"risk": 0.1, "beta": 0.02},
        {"discard": plan.discard, "beta": 0.01},
    ):
        assert raced.certificate(**question).threshold == at_any_time.certificate(**question).threshold
    assert raced.average().limit == at_any_time.average().limit < 0.8
    assert outlook(raced, found).estimate == pytest.approx(0.64, abs=0.05) and raced.values.mean() > 0.83


@pytest.mark.parametrize("policy", [[0, 0, 0], lambda _: 0])
def test_a_race_in_a_model_that_minimises(policy):
    model = validity.decision(1, maximise=False).model.replace(distribution={"p0": stats.uniform(0, 0.2)})
    assert 0.18 < certify.play(model, policy, budget=1500, risk=0.1, beta=0.1).certificate().threshold < 0.35


@pytest.mark.parametrize("episodes", [4, 50, 1000])
def test_a_plan_for_episodes_is_what_they_then_give(episodes):
    plan = certify.plan(risk=0.1, episodes=episodes, discard=2)
    found = certify.rollout_certificate(
        MODEL, [0, 0, 0], MODEL.sample(plan.n, seed=0), episodes=episodes, risk=0.1
    )
    fewer = certify.rollout_certificate(
        MODEL, [0, 0, 0], MODEL.sample(plan.n - 1, seed=0), episodes=episodes, risk=0.1
    )
    assert (found.risk, found.discarded, fewer.discarded) == (plan.risk, 2, 1)


@pytest.mark.parametrize(
    ("rows", "returns", "advice"),
    [
        (lambda rng: rng.random((150, 1)) + rng.normal(0, 1e-3, (150, 400)), (-0.1, 2), "More environments"),
        (lambda rng: 1.0 * (rng.random((2000, 5)) < 0.7), (0, 1), "More episodes in each"),
        (lambda rng: rng.normal(200, 10, (300, 20)), (-5000, 400), "success="),
        (lambda rng: rng.normal(200, 0.1, (300, 1)) + np.zeros(3000), (199, 201), "More environments"),
        (lambda rng: np.full((300, 1000), 500.0), (0, 500), "improve the policy"),
    ],
)
def test_the_outlook_names_what_holds_the_certificate_back(rows, returns, advice):
    rows = rows(np.random.default_rng(0))
    found = certify.read_returns(rows, returns=returns, episodes=rows.shape[1])
    assert advice in outlook(found, found.certificate(risk=0.1)).advice


def test_a_comparison_of_episodes_is_within_their_time_limit():
    builder = upmdp_gym.ModelBuilder("slow", states=["start", "waiting", "goal", "pit"])
    builder.add("start", "gamble", {"goal": (p := builder.parameter("p")), "pit": 1 - p})
    builder.add("start", "wait", {"waiting": 1})
    builder.add("waiting", "wait", {"waiting": 0.999, "goal": 0.001})
    model = builder.build(start="start", goal=["goal"], distribution={"p": stats.uniform(0.6, 0.1)})
    quick, sure, patient = (
        certify.play(model, policy, model.sample(300, 0), max_episode_steps=steps)
        for policy, steps in (([0, 1, 0, 0], 20), ([1, 1, 0, 0], 20), ([1, 1, 0, 0], 30))
    )
    difference = certify.compare(quick, sure).difference
    assert "within 20 steps" in str(certify.compare(quick, sure))
    assert "(within 20 steps)" in str(difference.average()) and difference.average().limit > 0.4
    for pair, message in ((quick, patient), "time limit"), ((difference, difference), "differences already"):
        with pytest.raises(ValueError, match=message):
            certify.compare(*pair)


def test_what_happens_in_one_environment_changes_no_episode_in_another(corridor):
    """Or else two policies' differences under one seed would be dependent across environments."""
    rows = np.random.default_rng(0).random((50, 2)) / 2
    other = np.vstack([[0.01, 0.98], rows[1:]])
    policy = np.full((5, 3), 1 / 3)
    first, second = (
        certify.play(corridor().replace(discount=0.9), policy, some).values for some in (rows, other)
    )
    assert np.array_equal(first[1:], second[1:]) and first.std() > 0
