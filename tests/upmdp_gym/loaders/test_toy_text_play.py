"""A table `P` is believed only if the environment's own steps agree with it."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.toy_text import FrozenLakeEnv, TaxiEnv
from scipy import stats

import certify
import upmdp_gym

EXAMPLES = {"x": [0.3, 0.4]}


def altered(change, base=FrozenLakeEnv, **settings):
    """A factory for a subclass whose `step` is `change(env, action, the usual step)`."""

    class Altered(base):
        def step(self, action):
            return change(self, action, super().step)

    own = "success_rate" if base is FrozenLakeEnv else "rainy_probability"
    return lambda x: gym.wrappers.TimeLimit(Altered(**{own: x}, **settings), 200)


def edited(edit):
    """The change that passes each step's state, reward, end and truncation through `edit`."""
    return lambda env, action, step: (*edit(env, *step(action)[:4]), {})


def gust(env, action, step):
    return step(2 if env.np_random.random() < 0.05 else action)


def grip(env, action, step):
    """Makes only moves that the table lists, but slips less often."""
    if env.np_random.random() < 0.92:
        return step(action)
    _, env.s, reward, ended = env.P[env.s][action][1]
    return env.s, reward, ended, False, {}


COST = edited(lambda env, s, r, end, cut: (s, r - 0.01, end, cut))


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (altered(gust), "does not allow"),
        (altered(grip), "took branch 1"),
        (altered(COST), "paid -0.01"),
        (altered(edited(lambda env, s, r, end, cut: (s, r / 2, end, cut)), map_name="8x8"), "paid 0.5"),
        (
            altered(edited(lambda env, s, r, end, cut: (s, min(r, 10), end, cut)), TaxiEnv, is_rainy=True),
            "paid 10",
        ),
        (altered(edited(lambda env, s, r, end, cut: (s, r, end or s == 10, cut))), "10 and ended"),
        (altered(edited(lambda env, s, r, end, cut: (s, r, s == 15, cut))), "did not end"),
        (altered(edited(lambda env, s, r, end, cut: (s, r, end, s == 10))), "truncated after"),
    ],
)
def test_a_step_that_departs_from_the_table_is_refused(factory, message):
    with pytest.raises(ValueError, match=f"{message}.*Family"):
        upmdp_gym.from_gymnasium(factory, examples=EXAMPLES, score="return")


def test_a_patched_wrapper_and_another_start_are_refused():
    def patched(x):
        env = gym.make("FrozenLake-v1", success_rate=x)
        env.step = lambda action: env.env.step(3 - action)
        return env

    class Shifted(FrozenLakeEnv):
        def reset(self, **settings):
            super().reset(**settings)
            self.s = 1
            return self.s, {}

    for factory, message in (
        (patched, "does not allow"),
        (lambda x: Shifted(success_rate=x), "began in state"),
    ):
        with pytest.raises(ValueError, match=message):
            upmdp_gym.from_gymnasium(factory, examples=EXAMPLES)
    upmdp_gym.from_gymnasium(lambda x: Shifted(success_rate=x), examples=EXAMPLES, start=1)


def test_a_scenario_beyond_the_examples_is_played_too():
    class Windy(FrozenLakeEnv):
        def __init__(self, wind):
            super().__init__(is_slippery=False)
            self.wind = wind

        def step(self, action):
            return super().step(0 if self.np_random.random() < self.wind else action)

    model = upmdp_gym.from_gymnasium(Windy, examples={"wind": [0.0]})
    with pytest.raises(ValueError, match=r"scenario 1 is invalid.*does not follow"):
        certify.holdout(model, np.zeros(16, int), {"wind": [0, 0.2]})


@pytest.mark.parametrize(
    ("change", "score", "message"),
    [
        (COST, "success", "paid -0.01"),
        (edited(lambda env, s, r, end, cut: (s, r + env.np_random.normal(), end, cut)), "return", "paid"),
        (lambda env, action, step: step(action)[:4], "return", "taken on trust"),
    ],
)
def test_a_value_that_may_be_right_gets_one_warning(change, score, message):
    with pytest.warns(match=message) as caught:
        upmdp_gym.from_gymnasium(altered(change), examples=EXAMPLES, score=score)
    assert len(caught) == 1


def test_a_parameter_that_never_changes_the_table_is_named():
    def factory(slip, wind):
        return FrozenLakeEnv(success_rate=1 - slip)

    with pytest.warns(match=r"^wind \(from .* never changed"):
        upmdp_gym.from_gymnasium(factory, distribution={"slip": stats.uniform(), "wind": stats.uniform()})


@pytest.mark.parametrize(
    ("name", "parameter", "settings"),
    [
        ("FrozenLake-v1", "success_rate", {"render_mode": "ansi"}),
        ("FrozenLake-v1", "success_rate", {"map_name": "8x8", "reward_schedule": (10, -5, -0.1)}),
        ("FrozenLake-v1", "success_rate", {"desc": ["SFS", "HFG"], "max_episode_steps": 3}),
        ("FrozenLake-v1", None, {"is_slippery": False}),
        ("Taxi-v4", "rainy_probability", {"is_rainy": True}),
        ("Taxi-v4", None, {}),
        ("CliffWalking-v1", None, {"max_episode_steps": 50}),
        ("CliffWalking-v1", None, {"is_slippery": True, "max_episode_steps": 500}),
    ],
)
def test_honest_environments_pass_in_silence(name, parameter, settings):
    def factory(x):
        return gym.make(name, **settings, **({parameter: x} if parameter else {}))

    upmdp_gym.from_gymnasium(factory, examples={"x": [0, 0.6, 1] if parameter else [0]}, score="return")
