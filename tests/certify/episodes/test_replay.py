"""Ordinary mistakes in a simulator or a policy are mended, named or refused, and honest use stays quiet."""

import copy
import itertools
import math
import random

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import agents
import certify
import upmdp_gym
from certify._episodes.seeds import Seeds
from tests.simulators import Coin, Heads, cartpole, coins, heads, lake, pendulum

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to have no effect")
LAKES = {"slip": stats.beta(2, 5)}


def certified(family, policy=heads, n=30, **settings):
    settings = {"episodes": 8, "returns": (0, 1), "beta": 0.05} | settings
    return certify.rollout_certificate(family, policy, family.sample(n, seed=1), **settings)


def one_object():
    shared = Coin(0)

    def make(p):
        shared.p = p
        return wrappers.TimeLimit(shared, 5)

    return make


def one_configuration():
    configuration = {}

    class Configured(Coin):
        p = property(lambda self: configuration["p"], lambda self, p: configuration.update(p=p))

    return Configured


def one_class_attribute():
    class Own(Coin):
        def __init__(self, p):
            Own.p = p

    return Own


@pytest.mark.parametrize("sharing", [one_object, one_configuration, one_class_attribute])
def test_environments_that_share_their_parameter_play_one_at_a_time(sharing):
    found = certified(coins(sharing()), Heads(), discard=10)
    assert (found.threshold, found.rigorous, found.caveats) == (
        certified(coins(), discard=10).threshold,
        True,
        (),
    )


def test_a_shared_word_or_a_race_through_wrappers_is_played_one_at_a_time_too():
    class Weighted(Coin):
        def __init__(self, side):
            Weighted.side = side

        p = property(lambda self: {"light": 0.5, "heavy": 0.501}[self.side])

    made = []
    family = upmdp_gym.Family(Weighted, distribution={"side": upmdp_gym.choice("light", "heavy")})
    certify.rollout(
        family, lambda many: made.append(len(many)) or [1] * len(many), family.sample(30, 0), batched=True
    )
    assert made[-1] == 1
    race = {"budget": 300, "risk": 0.3, "beta": 0.2, "success": 1}
    shared, apart = (
        certify.play(upmdp_gym.make(coins(kind)), heads, **race) for kind in (one_object(), Coin)
    )
    assert shared.certificate().threshold == apart.certificate().threshold


class OwnGenerator(Coin):
    def __init__(self, p, make=lambda: np.random.default_rng(42).random):
        self.p, self.toss = p, make()


def out_of_sight():
    numbers = iter(np.random.default_rng(42).random(10_000).tolist())
    return lambda: next(numbers)


class Tiring(Coin):
    def step(self, action):
        self.p *= 0.9
        return np.full(1, self.p, np.float32), *super().step(action)[1:]


@pytest.mark.parametrize(
    "factory",
    [
        OwnGenerator,
        lambda p: OwnGenerator(p, lambda: random.Random(1).random),
        lambda p: OwnGenerator(p, lambda: np.random.RandomState(1).rand),
        lambda p: OwnGenerator(p, out_of_sight),
        Tiring,
    ],
)
@pytest.mark.parametrize("policy", [heads, Heads()])
def test_episodes_that_depend_on_earlier_ones_are_not_rigorous(factory, policy):
    assert "depends on those before it" in certified(coins(factory, 0.3, 0.5), policy).reason


class Reseeding(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=0)


class SeedsGlobally(Coin):
    def reset(self, **settings):
        np.random.seed(0)  # noqa: NPY002
        return super().reset(**settings)

    def toss(self):
        return np.random.rand()  # noqa: NPY002


def test_a_fixed_seed_is_named():
    lakes = upmdp_gym.Family(lambda slip: Reseeding(lake(slip)), distribution=LAKES)
    assert "same in every episode" in certified(lakes, lambda _: 1).reason
    assert "same in every episode" in certified(coins(SeedsGlobally)).reason
    poles = upmdp_gym.Family(
        lambda length: Reseeding(cartpole(length)), distribution={"length": stats.uniform(1)}
    )
    level = certified(poles, returns=(0, 40))  # only its start is random, as with a level's layout
    assert level.rigorous and "do not vary" in level.caveats[0]


class Certain(Coin):
    def reset(self, *, seed=None, options=None):
        return np.zeros(1, np.float32), {}

    def toss(self):
        return 0.5


class DrawsGlobally(Coin):
    def toss(self):
        return np.random.rand()  # noqa: NPY002


class Legacy(Coin):
    def reset(self, *, seed=None, options=None):
        self.toss = np.random.RandomState(seed).rand
        return super().reset()


@pytest.mark.parametrize("factory", [Coin, Certain, DrawsGlobally, Legacy])
@pytest.mark.parametrize("policy", [heads, Heads()])
def test_honest_simulators_get_no_caveat_and_repeat(factory, policy):
    before = np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
    found = certified(coins(factory), policy, discard=20)
    assert found.rigorous and not found.caveats and found.threshold > 0.1
    assert found == certified(coins(factory), policy, discard=20)
    assert np.array_equal(before[0], np.random.get_state()[1]) and before[1] == random.getstate()  # noqa: NPY002


def test_randomness_that_no_seed_reaches_gets_a_caveat():
    found = certified(coins(lambda p: OwnGenerator(p, lambda: np.random.default_rng().random)))
    assert found.rigorous and "cannot be repeated" in found.caveats[0]


@pytest.mark.parametrize("policy", [heads, Heads()])
def test_a_scenario_is_one_object(policy):
    made, sides = [], itertools.cycle([0.0, 1.0])

    def make(p):
        made.append(p)
        return Coin(next(sides))

    family = coins(make)
    made.clear()
    tally = certify.rollout(family, policy, family.sample(100, seed=0), episodes=50)
    assert len(made) == len(set(made)) == 100 and tally.mean_return == 0.5


class Halving(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward / 2, *rest


def restored(env):
    env = wrappers.NormalizeReward(env)
    env.return_rms.var = 9.0
    return env


@pytest.mark.parametrize("wrap", [restored, Halving, lambda env: wrappers.ClipReward(env, -1, 1)])
def test_wrappers_that_change_rewards_are_named(wrap):
    family = upmdp_gym.Family(lambda g: wrap(pendulum(g)), distribution={"g": stats.uniform(8, 4)})
    (caveat,) = certified(family, lambda _: [0.0], 5, episodes=2, returns=(-400, 0)).caveats
    assert f"({type(wrap(pendulum(9))).__name__})" in caveat


def test_wrappers_round_the_family_change_what_is_seen_and_not_what_is_counted():
    family = upmdp_gym.Family(cartpole, distribution={"length": stats.uniform(0.3, 1)})
    env = wrappers.TimeAwareObservation(Halving(upmdp_gym.make(family)))
    assert env.observation_space.high[-1] == 40
    timed = certified(family, lambda x: int(x[4] % 2), env=env, returns=(0, 40))
    assert timed == certify.rollout_certificate(
        env, lambda x: int(x[4] % 2), family.sample(30, seed=1), episodes=8, returns=(0, 40), beta=0.05
    )
    assert timed.threshold == certified(family, Alternating(), returns=(0, 40)).threshold
    assert len(timed.caveats) == 1 and "counted beneath" in timed.caveats[0] and "Halving" in timed.caveats[0]
    assert len(env.reset(seed=0)[0]) == 5 and env.step(0)[1] == 0.5  # it is handed back whole


def test_blank_statistics_in_a_factory_are_refused():
    family = coins(lambda p: wrappers.NormalizeObservation(Coin(p)))
    for attempt in certified, upmdp_gym.make:
        with pytest.raises(ValueError, match=r"Wrap upmdp_gym.make\(family\)"):
            attempt(family)
    trained = wrappers.NormalizeObservation(upmdp_gym.make(coins()))
    for _ in range(20):
        trained.reset()
    count = trained.obs_rms.count

    def make(p):
        env = wrappers.NormalizeObservation(Coin(p))
        env.obs_rms = copy.deepcopy(trained.obs_rms)
        return env

    assert certified(coins(make)).threshold == certified(coins(), env=trained).threshold
    assert trained.obs_rms.count == count and trained.update_running_mean


class Alternating:
    def reset(self):
        self.steps = -1

    def act(self, _):
        self.steps += 1
        return self.steps % 2


class Called:
    reset, __call__ = Alternating.reset, Alternating.act


class Stepped:
    reset, choose = Alternating.reset, Alternating.act


@pytest.mark.parametrize(
    "disguise",
    [
        lambda p: p,
        lambda p: p.act,
        lambda p: lambda x: p.act(x),
        lambda _: Called(),
        lambda _: Stepped().choose,
    ],
)
def test_a_player_is_reset_however_it_is_passed(disguise, toy):
    assert certify.rollout(coins(), disguise(Alternating()), {"p": [1, 1]}).mean_return == 0
    assert (
        certify.rollout(toy, disguise(Alternating()), {"p00": 0, "p01": 1, "p10": 0, "p11": 0}).mean_return
        == 0
    )


class Scaler:
    def __init__(self):
        self.shift = 1

    def reset(self):
        self.shift = 0

    def __call__(self, observation):
        return observation + self.shift

    def act(self, _):
        raise NotImplementedError


def test_a_reset_that_would_erase_what_was_learnt_is_not_called():
    scaler = Scaler()
    for policy in lambda x: int(scaler(x)[0]), lambda _: scaler.shift:
        found = certify.rollout(coins(), policy, {"p": [1, 1]})
        assert (found.mean_return, scaler.shift) == (1, 1) and "was not called" in found.caveats[0]
    inner = Called()
    inner.steps = 0
    found = certify.rollout(coins(), lambda x: inner(x), {"p": [1, 1]})
    assert (found.mean_return, inner.steps) == (0, 0) and "was called before each" in found.caveats[0]


def test_a_memory_that_cannot_be_cleared_is_not_rigorous(toy):
    for subject in coins(), toy:
        calls = itertools.count()
        assert "may keep a memory" in certified(subject, lambda _, c=calls: int(next(c) < 2)).reason


def test_a_batch_whose_rows_affect_each_other_is_played_one_row_at_a_time():
    family = upmdp_gym.Family(cartpole, distribution={"length": stats.uniform(0.3, 1)})

    def centred(batch):
        return 1 * (batch[:, 2] + batch[:, 3] > (batch[:, 2] + batch[:, 3]).mean() + 1e-4)

    assert certified(family, centred, batched=True, returns=(0, 40)) == certified(
        family, lambda _: 0, returns=(0, 40)
    )


def test_a_shield_round_an_agent_is_what_is_played(toy):
    class Shielded:
        policy = certify.DeterministicPolicy([1, 0, 0, 0])

        def reset(self):
            pass

        def act(self, _):
            return 0

    assert certify.rollout(toy, Shielded(), {"p00": 0, "p01": 1, "p10": 0, "p11": 0}).mean_return == 0


def test_an_absent_success_is_no_failure():
    class Reporting(Coin):
        def step(self, action):
            *result, _ = super().step(action)
            return *result, {"is_success": True} if result[1] else {}

    silent, partly = (
        certify.rollout(coins(kind), heads, {"p": [0.5]}, episodes=200) for kind in (Coin, Reporting)
    )
    assert math.isnan(silent.overall.rate) and (silent.overall.low, silent.overall.high) == (0, 1)
    assert "no success rate" in str(silent.overall)
    assert partly.overall.rate == pytest.approx(silent.mean_return) and partly.overall.high == 1


def test_policies_that_draw_repeat_here_and_on_a_cluster():
    distributed, torch = pytest.importorskip("distributed"), pytest.importorskip("torch")
    family, rng, space = (
        upmdp_gym.Family(lake, distribution=LAKES),
        np.random.default_rng(),
        lake(0.1).action_space,
    )
    model = upmdp_gym.from_gymnasium(lake, distribution=LAKES, score="success")
    policies = [
        (agents.from_policy(model, np.tile([0.05, 0.45, 0.45, 0.05], (model.n_states, 1)), seed=3), False),
        (lambda _: int(rng.integers(1, 3)), False),
        (lambda _: space.sample() % 2 + 1, False),
        (lambda _: int(torch.randint(1, 3, ())), False),
        (lambda many: torch.randint(1, 3, (len(many),)).numpy(), True),
    ]
    with distributed.Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        for policy, batched in policies:
            here, again, there = (
                certified(family, policy, 70, batched=batched, threshold=1e-3, client=c)
                for c in (None, None, client)
            )
            assert here == again == there and here.rigorous and 0 < here.discarded < 70


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**70), st.integers(1, 200))
def test_seeds_fit_31_bits_and_no_two_episodes_share_one(seed, n):
    seeds = Seeds(seed, n)
    every = [seeds.of(position, number) for position in range(n) for number in range(50)]
    every += map(seeds.spare, range(256))
    assert len(set(every)) == len(every) and 0 <= min(every) <= max(every) < 2**31
