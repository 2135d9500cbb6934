"""Real simulators, crossed with the forms of policy: our returns are those of a plain loop, seed by seed."""

import copy
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO, RecurrentPPO
from scipy import stats
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import agents
import certify
import upmdp_gym
from certify._episodes import Game, Tally, Venue, play_evenly
from certify._episodes.seeds import Seeds
from tests.simulators import cartpole, lake, pendulum, plain_return

torch.set_num_threads(1)
N, EPISODES = 3, 2


def cliff(steps):
    return gym.make("CliffWalkingSlippery-v1", max_episode_steps=steps)


def lander(gravity):
    return gym.make("LunarLander-v3", gravity=gravity, enable_wind=True, max_episode_steps=80)


def hopper(mass):
    env = gym.make("Hopper-v5", max_episode_steps=30)
    env.unwrapped.model.body_mass[1] = mass
    return env


def room(size):
    from minigrid.wrappers import ImgObsWrapper

    env = ImgObsWrapper(gym.make("MiniGrid-Empty-Random-5x5-v0", size=size, max_steps=60))
    return gym.wrappers.FlattenObservation(gym.wrappers.DtypeObservation(env, np.float32))


SIMULATORS = {
    "CartPole": (cartpole, {"length": stats.uniform(0.3, 1)}),
    "Pendulum": (pendulum, {"g": stats.uniform(8, 4)}),
    "FrozenLake": (lake, {"slip": stats.beta(2, 5)}),
    "CliffWalking": (cliff, {"steps": stats.randint(20, 40)}),
    "LunarLander": (lander, {"gravity": stats.uniform(-11, 3)}),
    "Hopper": (hopper, {"mass": stats.uniform(2, 3)}),
    "MiniGrid": (room, {"size": stats.randint(4, 7)}),
}
HEAVY = {"LunarLander": "Box2D", "Hopper": "mujoco", "MiniGrid": "minigrid"}
CONTINUOUS, NUMBERED = {"Pendulum", "Hopper"}, {"FrozenLake", "CliffWalking"}


def action_from(space, number):
    if isinstance(space, spaces.Discrete):
        return int(abs(number) * 1000) % min(space.n, 4)
    return np.full(space.shape, np.sin(number), np.float32)


@dataclass
class Summing:
    space: gym.Space
    total: float = 0.0

    def reset(self):
        self.total = 0.0

    def act(self, observation):
        self.total += float(np.sum(observation)) / 7.3 + 0.0011
        return action_from(self.space, self.total)


def function(family, env):
    def act(observation):
        return action_from(env.action_space, float(np.sum(observation)) / 7.3 + 0.001)

    return act, lambda env, seed: plain_return(env, seed, lambda observation, _: act(observation))


def memory(family, env):
    twin = Summing(env.action_space)

    def act(observation, first):
        if first:
            twin.reset()
        return twin.act(observation)

    return Summing(env.action_space), lambda env, seed: plain_return(env, seed, act)


def untrained(kind, env):
    """With large random weights, so that its actions vary with what it sees."""
    sizes = (
        {"buffer_size": 100, "learning_starts": 100} if kind in (SAC, DQN) else {"n_steps": 64, "n_epochs": 1}
    )
    shape = {"net_arch": [8]} | ({"lstm_hidden_size": 8} if kind is RecurrentPPO else {})
    trained = kind(
        "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy", env, seed=0, policy_kwargs=shape, **sizes
    )
    for weights in trained.policy.parameters():
        weights.data.normal_(std=0.5)
    return trained


def vector_return(trained, wrap, env, seed):
    """In Stable-Baselines3's own wrappers, with the rewards from beneath them."""
    monitored = gym.wrappers.RecordEpisodeStatistics(env)
    envs = wrap(DummyVecEnv([lambda: monitored]))
    envs.seed(seed)
    observations, state, starts = envs.reset(), None, np.ones(1, dtype=bool)
    while not monitored.return_queue:
        masks = (
            {"action_masks": np.stack(envs.env_method("action_masks"))}
            if isinstance(trained, MaskablePPO)
            else {}
        )
        actions, state = trained.predict(observations, state, starts, deterministic=True, **masks)
        observations, _, starts, _ = envs.step(actions)
    return monitored.return_queue[0]


def network(kind, wrap=lambda envs: envs, form=lambda trained: trained, inner=lambda env: env):
    def build(family, _):
        own = wrap(DummyVecEnv([lambda: inner(upmdp_gym.make(family))]))
        trained = untrained(kind, own)
        own.reset()
        for _ in range(0 if kind is MaskablePPO else 20):
            own.step(np.array([own.action_space.sample()]))

        def frozen(envs):
            envs = wrap(envs)
            if (scaling := trained.get_vec_normalize_env()) is not None:
                envs.obs_rms, envs.training = copy.deepcopy(scaling.obs_rms), False
            return envs

        return form(trained), lambda env, seed: vector_return(trained, frozen, inner(env), seed)

    return build


def with_masks(make):
    class Masked(gym.Wrapper):
        steps = 0

        def reset(self, **settings):
            self.steps = 0
            return self.env.reset(**settings)

        def step(self, action):
            assert self.action_masks()[action]
            self.steps += 1
            return self.env.step(action)

        def action_masks(self):
            return np.arange(self.action_space.n) != self.steps % 3

    return lambda **arguments: Masked(make(**arguments))


def stack(envs):
    return VecNormalize(VecFrameStack(envs, 3))


FORMS = {
    "function": function,
    "memory": memory,
    "PPO": network(PPO),
    "SAC": network(SAC),
    "MaskablePPO": network(MaskablePPO),
    "RecurrentPPO": network(RecurrentPPO),
    "VecNormalize": network(PPO, VecNormalize),
    "VecFrameStack": network(PPO, stack),
    "sb3_player": network(RecurrentPPO, stack, agents.sb3_player),
    "FrameStackObservation": network(PPO, inner=lambda env: gym.wrappers.FrameStackObservation(env, 2)),
}


def makes_sense(simulator, form):
    if form in ("SAC", "MaskablePPO"):
        return (simulator in CONTINUOUS) == (form == "SAC")
    return simulator not in NUMBERED or form in ("function", "memory", "PPO", "RecurrentPPO")


def our_returns(subject, policy, scenarios, episodes=EPISODES):
    tally = Tally(len(scenarios), episodes, returns=True)
    played = play_evenly(Game(subject, policy), scenarios, tally, 5, Venue())
    assert played.reason is None and not played.caveats
    return tally.returns


def plain_returns(make, loop, scenarios, episodes=EPISODES):
    seeds = Seeds(5, len(scenarios))
    return np.array(
        [[loop(make(**one), seeds.of(i, k)) for k in range(episodes)] for i, one in enumerate(scenarios)]
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:.*seems to have no effect")
@pytest.mark.parametrize(
    ("simulator", "form"),
    [
        pytest.param(simulator, form, marks=[pytest.mark.slow] * (simulator in HEAVY))
        for simulator in SIMULATORS
        for form in FORMS
        if makes_sense(simulator, form)
    ],
)
def test_our_returns_are_a_plain_loops(simulator, form):
    pytest.importorskip(HEAVY.get(simulator, "gymnasium"))
    make, distribution = SIMULATORS[simulator]
    make = with_masks(make) if form == "MaskablePPO" else make
    family = upmdp_gym.Family(make, distribution=distribution)
    scenarios = family.sample(N, seed=0)
    policy, loop = FORMS[form](family, make(**scenarios[0]))
    # A batch rounds otherwise than a single row.
    assert our_returns(family, policy, scenarios) == pytest.approx(
        plain_returns(make, loop, scenarios), rel=1e-4
    )


def test_a_saved_controller(tmp_path):
    family = upmdp_gym.Family(lake, distribution=SIMULATORS["FrozenLake"][1])
    model = upmdp_gym.from_gymnasium(lake, distribution=SIMULATORS["FrozenLake"][1], score="success")
    fitted = agents.Subgradient(seed=0, memory="clock", iterations=3).fit(model, model.sample(5, seed=0))
    certify.save_policy(tmp_path / "policy.npz", model, fitted)
    saved, scenarios = certify.load_policy(tmp_path / "policy.npz", model), family.sample(20, seed=1)
    object.__setattr__(saved, "probabilities", np.eye(4)[saved.probabilities.argmax(axis=2)])
    agent = agents.from_policy(model, saved)

    def act(observation, first):
        if first:
            agent.reset()
        return agent.act(observation)

    expected = plain_returns(lake, lambda env, seed: plain_return(env, seed, act), scenarios, 5)
    assert isinstance(saved, certify.Controller) and 0.3 < expected.mean() < 1
    for policy in saved, agent, agent.act:
        assert np.array_equal(our_returns(family, policy, scenarios, 5), expected)


@pytest.mark.parametrize("kind", [PPO, MaskablePPO])
def test_a_bare_network_plays_in_a_model_as_its_table_does(corridor, kind, tmp_path):
    model, point = corridor(), {"p": 0.5, "q": 0.3}
    trained = untrained(kind, upmdp_gym.make(model, observation="features", parameters=point))
    trained.save(tmp_path / "model.zip")
    for stochastic in False, True:
        value = certify.evaluate(model, agents.from_sb3(trained, stochastic=stochastic), point)[0]
        for policy in trained, kind.load(tmp_path / "model.zip"):
            rate = certify.rollout(
                model, policy, [point] * 64, episodes=20, beta=1e-3, stochastic=stochastic
            ).pooled
            assert rate.low < value < rate.high


def test_the_certificate_says_how_a_network_was_played():
    family = upmdp_gym.Family(cartpole, distribution=SIMULATORS["CartPole"][1])
    trained, settings = untrained(PPO, upmdp_gym.make(family)), {"episodes": 3, "returns": (0, 40)}
    greedy, drawn, again = (
        certify.rollout_certificate(family, trained, family.sample(9, seed=0), stochastic=flag, **settings)
        for flag in (False, True, True)
    )
    assert "played greedily" in str(greedy) and "played stochastically" in str(drawn)
    assert (
        drawn == again == certify.Certificate.from_dict(drawn.to_dict())
        and drawn.threshold != greedy.threshold
    )


def unbounded(g):
    return Offset(pendulum(g), spaces.Box(-np.inf, np.inf, (3,)))


class Offset(gym.ObservationWrapper):
    def __init__(self, env, space):
        super().__init__(env)
        self.observation_space = space

    def observation(self, observation):
        return observation / 100 + 5


@pytest.mark.parametrize(("kind", "make"), [(PPO, pendulum), (PPO, unbounded), (SAC, unbounded)])
def test_a_zip_that_has_lost_its_statistics_is_noticed(kind, make, tmp_path):
    family = upmdp_gym.Family(make, distribution={"g": stats.uniform(8, 4)})

    def outcome(policy):
        try:
            return certify.rollout_certificate(
                family, policy, family.sample(5, seed=0), episodes=2, returns=(-400, 0)
            ).reason
        except ValueError as error:
            return str(error)

    for wrap in VecNormalize, lambda envs: envs:
        envs = wrap(DummyVecEnv([lambda: upmdp_gym.make(family)]))
        untrained(kind, envs).learn(64).save(tmp_path / "model.zip")
        assert ("VecNormalize" in str(outcome(kind.load(tmp_path / "model.zip")))) == (wrap is VecNormalize)
        assert outcome(kind.load(tmp_path / "model.zip", envs)) is None


def test_maskable_ppo_trains_on_a_family():
    family = upmdp_gym.Family(with_masks(cartpole), distribution=SIMULATORS["CartPole"][1])
    assert untrained(MaskablePPO, upmdp_gym.make(family)).learn(64).num_timesteps == 64
    assert not upmdp_gym.make(upmdp_gym.Family(lake, distribution={"slip": 0.1})).has_wrapper_attr(
        "action_masks"
    )


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_what_a_network_was_trained_through_is_not_dropped_in_silence(tmp_path):
    family = upmdp_gym.Family(pendulum, distribution={"g": stats.uniform(8, 4)})

    def said(policy):
        return str(certify.play(family, policy, family.sample(5, seed=0), episodes=1).episode_certificate())

    def rescaled():
        return gym.wrappers.RescaleAction(upmdp_gym.make(family), np.float32(-1), np.float32(1))

    untrained(PPO, rescaled()).save(tmp_path / "rescaled.zip")
    assert "played unscaled" in said(PPO.load(tmp_path / "rescaled.zip"))
    remote = untrained(
        PPO, SubprocVecEnv([lambda: Offset(upmdp_gym.make(family), spaces.Box(-9, 9, (3,)))], "fork")
    )
    assert "trained through Offset" in said(remote)
    remote.get_env().close()
    assert "is closed" in said(remote)
    untrained(PPO, VecNormalize(DummyVecEnv([lambda: upmdp_gym.make(family)]))).learn(64).save(
        tmp_path / "scaled.zip"
    )
    assert "VecNormalize" in said(PPO.load(tmp_path / "scaled.zip", upmdp_gym.make(family)))
    with pytest.raises(ValueError, match="VecNormalize"):
        said(PPO.load(tmp_path / "scaled.zip", VecNormalize(DummyVecEnv([lambda: upmdp_gym.make(family)]))))
