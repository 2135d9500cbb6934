"""The vector environment against `certify.evaluate`, and step for step against Gymnasium's own."""

import inspect
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from scipy import stats

import certify
import upmdp_gym

COPIES = 20_000


def first_returns(env, table):
    """The return of each copy's first episode."""
    rng, reach = np.random.default_rng(1), table.cumsum(axis=1)
    states, _ = env.reset(seed=0)
    returns, running = np.zeros(env.num_envs), np.ones(env.num_envs, dtype=bool)
    while running.any():
        actions = (reach[states, :-1] <= rng.random((env.num_envs, 1))).sum(axis=1)
        states, rewards, terminated, truncated, _ = env.step(actions)
        assert not (truncated & running).any()
        returns += rewards * running
        running &= ~terminated
    return returns


def assert_mean(returns, value):
    margin = 4 * returns.std() / np.sqrt(len(returns))
    assert 0 < margin < abs(value) / 4
    assert returns.mean() == pytest.approx(value, abs=margin)


@pytest.mark.parametrize("skip_forced", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"discount": 0.8, "spread": 0.6, "maximise": False},
        {"reward": True, "discount": 0.7, "spread": 0.3},
        {"reward": True, "goal": ["exit", "pit", "cellar"], "maximise": False},
    ],
    ids=str,
)
def test_returns_are_the_value(corridor, settings, skip_forced):
    model = corridor(**settings)
    table = np.tile([0.5, 0.1, 0.4], (model.n_states, 1))
    scenarios = model.scenarios({"p": [0.5, 0.3, 1], "q": [0.4, 0.6, 0]})
    env = upmdp_gym.make_vec(model, COPIES, scenarios=scenarios, skip_forced=skip_forced)
    value = certify.evaluate(model, table, scenarios).mean()
    assert_mean(first_returns(env, table), value if model.maximise else -value)


@pytest.mark.parametrize(
    "formula",
    ['Pmin=? [F "crash"]', 'Pmax=? [G !"crash"]', "Pmax=? [F (Pmax>=0.5 [X reported] & silent=1)]"],
)
def test_properties(formula):
    model = upmdp_gym.load("SAV4-6-2-2", property=formula, spread=0.9)
    table, scenarios = np.full(model.action_mask.shape, 0.25), model.sample(20, seed=0)
    env = gym.make_vec("upmdp/SAV4-6-2-2", 4000, model=model, scenarios=scenarios, skip_forced=True)
    assert isinstance(env, upmdp_gym.UPMDPVectorEnv)
    value = certify.evaluate(model, table, scenarios).mean()
    assert_mean(first_returns(env, table), value if model.maximise else -value)


def test_every_episode_has_a_new_draw(toy):
    env = upmdp_gym.make_vec(toy, 30, autoreset_mode="SameStep")
    env.reset(seed=0)
    drawn = []
    for _ in range(40):
        drawn.extend(env.parameters[:, toy.parameters.index("p00")])
        env.step(np.ones(30, dtype=int))
    assert len(set(drawn)) == len(drawn)
    assert stats.kstest(drawn, stats.uniform(0.6, 0.3).cdf).pvalue > 1e-3


def test_rows_of_different_lengths(uav):
    model = uav.replace(discount=0.95, spread=0.9)
    cells = model.valuations[:, :3]
    table = np.eye(6)[2 * np.where(cells[:, 2] < 14, 2, cells[:, :2].argmin(axis=1))]
    scenarios = model.sample(4, seed=0)
    env = upmdp_gym.make_vec(model, 2000, scenarios=scenarios)
    returns = first_returns(env, table)
    value = certify.evaluate(model, table, scenarios).mean()
    assert returns.mean() == pytest.approx(value, abs=4 * np.sqrt(value / len(returns)))
    assert value > 0.02


def test_later_episodes_draw_evenly_and_afresh(toy):
    train = toy.sample(5, seed=0)
    env = upmdp_gym.make_vec(toy, 50, scenarios=train, autoreset_mode="SameStep")
    env.reset(seed=0)
    seen = []
    for _ in range(80):
        assert env.step(np.ones(50, dtype=int))[2].all()
        seen.append((env.parameters[:, :1] == train.values[:, 0]).argmax(axis=1))
    pairs = 5 * np.array(seen[::2]) + seen[1::2]
    assert stats.chisquare(np.bincount(pairs.ravel(), minlength=25)).pvalue > 1e-3


@pytest.fixture(scope="module")
def track():
    """Without chance when p is 1, so that environments with different generators must agree."""
    builder = upmdp_gym.ModelBuilder("track")
    p = builder.parameter("p")
    builder.add("a", "on", {"b": p, "a": 1 - p}, reward=1)
    builder.add("a", "stay", {"a": 1}, reward=2)
    builder.add("b", "stay", {"c": 1}, reward=4)
    builder.add("c", "on", {"end": 1}, reward=8)
    builder.add("c", "stay", {"a": 1}, reward=16)
    builder.add("c", "fall", {"pit": 1})
    return builder.build(start="a", goal=["end"], reward=True, maximise=False)


def assert_same(ours, theirs):
    """Entries that an info's mask marks as absent may hold anything."""
    for mine, other in zip(ours[:-1], theirs[:-1], strict=True):
        assert data_equivalence(mine, other)
    assert_same_info(ours[-1], theirs[-1])


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in ours if not key.startswith("_")):
        present = theirs[f"_{key}"]
        assert np.array_equal(ours[f"_{key}"], present)
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            assert data_equivalence(list(ours[key][present]), list(theirs[key][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize(
    "arguments",
    [{}, {"observation": "features", "shaping": 3, "shaping_gamma": 0.5}, {"observe_parameters": True}],
    ids=str,
)
def test_it_is_gymnasiums_vector_of_single_environments(track, mode, skip, arguments):
    arguments = {**arguments, "parameters": {"p": 1}, "max_episode_steps": 5, "render_mode": "ansi"}
    wrap = upmdp_gym.SkipForced if skip else lambda env: env
    makers = [lambda: wrap(upmdp_gym.make(track, **arguments))] * 6
    theirs = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    ours = upmdp_gym.make_vec(track, 6, autoreset_mode=mode, skip_forced=skip, **arguments)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    endings = set()
    for actions in np.random.default_rng(0).integers(3, size=(60, 6)):
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        assert ours.render() == theirs.render()
        endings |= set(zip(result[2].tolist(), result[3].tolist(), strict=True))
        if mode is AutoresetMode.DISABLED and (done := result[2] | result[3]).any():
            with pytest.raises(gym.error.ResetNeeded):
                ours.step(actions)
            assert_same(*(env.reset(options={"reset_mask": done}) for env in (ours, theirs)))
    assert len(endings) == 4


@pytest.mark.parametrize("mode", [None, "vector_entry_point", "sync", "async"])
def test_every_mode_takes_every_keyword(track, mode):
    keywords = {
        "model": track,
        "observation": "index",
        "scenarios": None,
        "focus": None,
        "parameters": {"p": 1},
        "observe_parameters": False,
        "shaping": 0,
        "shaping_gamma": 0.9,
        "skip_forced": True,
        "max_episode_steps": 9,
        "autoreset_mode": "NextStep",
        "render_mode": "rgb_array",
    }
    assert {*keywords, "num_envs", "settings"} == set(inspect.signature(upmdp_gym.UPMDPVectorEnv).parameters)
    if mode == "async":
        keywords["vector_kwargs"] = {"context": "spawn"}
    env = gym.make_vec("upmdp/Toy", 2, mode, disable_env_checker=True, spread=0, **keywords)
    env.reset(seed=0)
    states, rewards, *_ = env.step(np.array([0, 1]))
    frames = env.render()
    env.close()
    assert (states.tolist(), rewards.tolist()) == ([2, 0], [-1 - 4, -2])
    assert np.shape(frames) == (2, 448, 800, 3) and not np.array_equal(*frames)


def test_gymnasiums_own_vectors_take_their_autoreset_mode_elsewhere():
    with pytest.raises(ValueError, match=r"vector_kwargs=\{'autoreset_mode': 'SameStep'\}"):
        gym.make_vec("upmdp/Toy", 2, "sync", autoreset_mode="SameStep")
    env = gym.make_vec("upmdp/Toy", 2, "sync", {"autoreset_mode": "SameStep"})
    assert env.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert "autoreset_mode" not in upmdp_gym.UPMDPEnv.metadata


@pytest.mark.parametrize("by_id", [False, True])
def test_what_the_time_limit_counts_when_steps_are_skipped(track, by_id):
    make = partial(gym.make, "upmdp/Toy") if by_id else upmdp_gym.make
    made = make(model=track, parameters={"p": 1}, skip_forced=True, max_episode_steps=2)
    for env in (made, gym.make(made.spec)):
        env.reset(seed=0)
        assert env.step(0)[:4] == (2, -5, False, not by_id)


def test_seeds_and_pickles_repeat():
    def trace(env):
        return tuple(env.step(np.arange(8) % 2) for _ in range(30))

    env = gym.make_vec("upmdp/Toy", 8, observe_parameters=True)
    env.reset(seed=3)
    copy, expected = pickle.loads(pickle.dumps(env)), trace(env)
    assert data_equivalence(trace(copy), expected)
    env.reset(seed=3)
    assert data_equivalence(trace(env), expected)
    assert not data_equivalence(trace(env), expected)


def test_a_spawned_process_plays_as_this_one(toy):
    def trace(mode, **vector_kwargs):
        env = gym.make_vec(
            "upmdp/Toy", 1, mode, vector_kwargs, [upmdp_gym.SkipForced], scenarios=toy.sample(9, seed=0)
        )
        seen = (env.reset(seed=0), *(env.step(np.array([step % 2])) for step in range(30)))
        env.close()
        return seen

    assert data_equivalence(trace("async", context="spawn"), trace("sync"))


def test_mistakes_are_named(toy):
    for arguments, message in (
        ({"num_envs": 0}, "num_envs"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
        ({"autoreset_mode": "never"}, "never"),
        ({"render_mode": "ascii"}, "render_mode"),
        ({"dicsount": 0.9}, "dicsount"),
    ):
        with pytest.raises(ValueError, match=message):
            upmdp_gym.make_vec(toy, **arguments)
    env = upmdp_gym.make_vec(toy, 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": [0, 1]})
    env.reset()
    for actions in ([0], [0, 2], [-1, 0], [0.0, 1.0], None):
        with pytest.raises(ValueError, match="whole"):
            env.step(actions)
