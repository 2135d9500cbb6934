"""Resets that favour the scenarios that are going worst, in every kind of environment."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import agents
import certify
import upmdp_gym
from upmdp_gym._scenarios import Focus

TRAIN = {"p": np.arange(1, 11) / 10}
FAVOURED = 0.8 + 0.2 * 0.2  # the share of resets in the worst fifth


def toll(aim="max"):
    """One step that pays p."""
    builder = upmdp_gym.ModelBuilder("toll", states=["here", "goal"])
    builder.add("here", "go", {"goal": 1}, reward=builder.parameter("p"))
    return builder.build(start="here", goal=["goal"]).replace(property=f"R{aim}=? [F state=1]")


class Pays(gym.Env):
    """Pays p at each step, and never ends."""

    observation_space = action_space = gym.spaces.Discrete(1)

    def __init__(self, p):
        self.p = p

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        return 0, self.p, False, False, {}


FAMILY = upmdp_gym.Family(lambda p: gym.wrappers.TimeLimit(Pays(p), 2), parameters=["p"])
SUBJECTS = pytest.mark.parametrize(
    ("subject", "worst"), [(toll(), (0, 1)), (toll("min"), (8, 9)), (FAMILY, (0, 1))]
)


def drawn(env, episodes, seed=0):
    positions = []
    for episode in range(episodes):
        positions.append(env.reset(seed=None if episode else seed)[1]["scenario"])
        while not any(env.step(0)[2:4]):
            pass
    return positions


@SUBJECTS
def test_an_environment_favours_the_worst(subject, worst):
    positions = drawn(upmdp_gym.make(subject, scenarios=TRAIN, focus=0.2), 1000)[100:]
    assert np.isin(positions, worst).mean() == pytest.approx(FAVOURED, abs=0.04)
    assert len(set(positions)) == 10


@SUBJECTS
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_copies_share_one_ranking_which_a_seed_forgets(subject, worst, mode):
    copies = upmdp_gym.make_vec(subject, 20, scenarios=TRAIN, focus=0.2, autoreset_mode=mode)
    runs = []
    for _ in range(2):
        copies.reset(seed=0)
        runs.append([copies.step(np.zeros(20, dtype=int))[4]["scenario"] for _ in range(40)])
    assert np.array_equal(*runs)
    # Too soon for any one copy to have seen all ten.
    assert np.isin(runs[0][9:19], worst).mean() == pytest.approx(FAVOURED, abs=0.1)


def test_stable_baselines_copies_take_it():
    pytest.importorskip("stable_baselines3")
    copies = agents.sb3_vec_env(toll(), 50, scenarios=TRAIN, focus=0.2)
    copies.seed(0)
    copies.reset()
    positions = [[info["scenario"] for info in copies.step(np.zeros(50, dtype=int))[3]] for _ in range(20)]
    assert np.isin(positions[3:], (0, 1)).mean() == pytest.approx(FAVOURED, abs=0.04)


def test_shaping_plays_no_part_and_truncated_episodes_count():
    builder = upmdp_gym.ModelBuilder("lane", states=["far", "near", "goal"])
    p = builder.parameter("p")
    builder.add("far", "go", {"near": p, "far": 1 - p}, reward=p)  # the dearest come nearest
    builder.add("near", "go", {"goal": 1}, reward=1)
    model = builder.build(start="far", goal=["goal"]).replace(property="Rmin=? [F state=2]")
    settings = {"scenarios": TRAIN, "focus": 0.2, "shaping": 100.0, "max_episode_steps": 1}
    assert np.isin(drawn(upmdp_gym.make(model, **settings), 300), (8, 9)).mean() > 0.7
    copies = upmdp_gym.make_vec(model, 20, **settings)
    copies.reset(seed=0)
    positions = [copies.step(np.zeros(20, dtype=int))[4]["scenario"] for _ in range(50)]
    assert np.isin(positions, (8, 9)).mean() > 0.7


@pytest.mark.parametrize(
    ("share", "returns", "chances"),
    [
        (0.25, [3, 1, 2, 4], [0.05, 0.85, 0.05, 0.05]),
        (0.25, [0, 0, 1, 1], [0.45, 0.45, 0.05, 0.05]),
        (0.25, [0, 0, 0, 0], [0.25] * 4),
        (0.25, [-9, -9, -9], [0.05, 0.05, 0.05, 0.85]),  # the last has not been played
        (0.01, [3, 1, 2, 4], [0.05, 0.85, 0.05, 0.05]),
        (1, [3, 1, 2, 4], [0.25] * 4),
    ],
)
def test_the_chances(share, returns, chances):
    focus = Focus(4, share)
    for position, earned in enumerate(returns):
        focus.record_one(position, earned)
    counts = np.bincount(focus.draw(np.random.default_rng(0), 40_000))
    assert counts / 40_000 == pytest.approx(chances, abs=0.01)


def test_old_returns_fade():
    focus, rng = Focus(2, 0.5), np.random.default_rng(0)
    for means, episodes in ([0, 1], 100_000), ([1, 0], 100):
        focus.record(np.arange(2), np.multiply(means, episodes), np.full(2, episodes))
        assert np.bincount(focus.draw(rng, 100)).argmax() == np.argmin(means)


@pytest.mark.parametrize("subject", [toll(), FAMILY])
def test_a_seed_fixes_what_follows_and_seeding_every_episode_warns(subject):
    env = upmdp_gym.make(subject, scenarios=TRAIN, focus=0.2)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message="focus")
        assert drawn(env, 50) == drawn(env, 50)
        check_env(env.unwrapped, skip_render_check=True)
    with pytest.warns(UserWarning, match="seed only the first reset"):
        for seed in range(30):
            drawn(env, 1, seed)


@pytest.mark.parametrize("subject", [toll(), FAMILY])
def test_it_does_not_reach_the_episodes_of_a_rollout(subject):
    env = upmdp_gym.make(subject, scenarios=TRAIN, focus=0.2)
    drawn(env, 50)
    played = certify.rollout(subject, lambda _: 0, {"p": [0.15, 0.55, 0.95]}, episodes=30, env=env, seed=0)
    assert played.mean_return == pytest.approx(0.55 * (2 if subject is FAMILY else 1))


@pytest.mark.parametrize("subject", [toll(), FAMILY])
@pytest.mark.parametrize("make", [upmdp_gym.make, upmdp_gym.make_vec])
def test_mistakes_are_named(subject, make):
    with pytest.raises(ValueError, match="give scenarios= too"):
        make(subject, focus=0.2, parameters={"p": 0.5})
    for share in 0, 1.5, True, "0.2":
        with pytest.raises(ValueError, match=r"focus must be a number in \(0, 1\]"):
            make(subject, scenarios=TRAIN, focus=share)


def test_a_return_that_cannot_be_ranked_is_refused():
    with pytest.raises(ValueError, match="must be finite; got nan"):
        Focus(2, 0.5).record_one(0, float("nan"))
