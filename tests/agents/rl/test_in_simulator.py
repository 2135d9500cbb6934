import copy
import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import agents
import certify
import upmdp_gym
from upmdp_cli import main

sb3 = pytest.importorskip("stable_baselines3")


class Dial(gym.Env):
    """One step. The reading is near 1,000, and the best action is its offset from that, over 50."""

    observation_space = gym.spaces.Box(0, 2000, (1,), np.float32)
    action_space = gym.spaces.Box(-1, 1, (1,), np.float32)

    def __init__(self, offset, sign=-1, met=None):
        self.offset, self.sign, self.met = offset, sign, met

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return np.array([1000 + 50 * self.offset], np.float32), {}

    def step(self, action):
        if self.met is not None:
            self.met.add(self.offset)
        return self.reset()[0], self.sign * abs(float(action[0]) - self.offset), True, False, {}


def dials(**settings):
    return upmdp_gym.Family(
        lambda offset: Dial(offset, **settings), distribution={"offset": stats.uniform(-0.8, 1.6)}
    )


@pytest.fixture(scope="module")
def fitted():
    family = dials()
    train = family.sample(40, seed=0)
    return family, train, agents.RL(steps=8192, seed=0, risk=0.1).fit(family, train)


def test_it_learns_from_unscaled_observations_and_is_certified_as_it_acts(fitted):
    family, _, agent = fitted
    fresh = family.sample(200, seed=1)
    played = []
    for (offset,) in fresh.values:
        env = Dial(offset)
        agent.reset()
        played.append(env.step(agent.act(env.reset()[0]))[1])
    assert np.mean(played) > -0.2  # no action that ignores the reading gets above -0.4
    evidence = certify.play(family, agent, fresh, episodes=1)
    assert evidence.values == pytest.approx(played, abs=1e-4)
    assert evidence.reason is None and not evidence.caveats
    readings = (1000 + 50 * fresh.values).astype(np.float32)
    assert -np.abs(agent.predict(readings)[0] - fresh.values).ravel() == pytest.approx(played, abs=1e-4)
    assert agent.stopped is None and len(agent.history) == 11 and agent.value == agent.history[-1].value


def test_costs_are_lowered_and_only_its_scenarios_are_met():
    family = dials(sign=1, met=(met := set()))
    train = family.sample(40, seed=0)
    met.clear()
    agent = agents.RL(steps=8192, seed=0, tail=1).fit(family, train, maximise=False)
    assert met == set(train.values.ravel())
    assert agent.history[-1].mean < 0.2 < agent.history[0].mean and agent.value > agent.history[-1].mean


@pytest.mark.parametrize(("algorithm", "task"), [("PPO", 0), ("A2C", 1), ("DQN", 0), ("SAC", 1)])
def test_the_kept_network_does_to_raw_observations_what_the_learner_did_to_scaled_ones(algorithm, task):
    import torch

    from agents._rl.in_simulator import _absorb

    learner = getattr(sb3, algorithm)("MlpPolicy", ("CartPole-v1", "Pendulum-v1")[task], seed=0)
    rng, size = np.random.default_rng(0), learner.observation_space.shape[0]
    mean, deviation, scaled = rng.normal(0, 5, size), rng.uniform(0.5, 5, size), rng.normal(size=(50, size))
    kept = copy.deepcopy(learner.policy)
    _absorb(kept, mean, deviation)

    def outputs(policy, seen):
        seen = torch.as_tensor(seen, dtype=torch.float32)
        if algorithm == "SAC":
            return [policy.actor(seen, deterministic=True), *policy.critic(seen, torch.ones(50, 1))]
        return [policy.q_net(seen)] if algorithm == "DQN" else policy(seen, deterministic=True)

    for ours, theirs in zip(
        outputs(kept, mean + deviation * scaled), outputs(learner.policy, scaled), strict=True
    ):
        assert torch.allclose(ours, theirs, atol=1e-4)


def test_every_form_of_it_remembers_its_scenarios(fitted, tmp_path):
    family, train, agent = fitted
    agent.policy.save(tmp_path / "policy.zip")
    loaded = sb3.PPO.load(tmp_path / "policy.zip")
    forms = agent, agent.policy, agent.act, loaded, lambda seen: loaded.predict(seen, deterministic=True)[0]
    for form in forms:
        with pytest.raises(ValueError, match="fitted on 10 of these"):
            certify.play(family, form, train[:10], episodes=1)
    ours, theirs = (certify.play(family, one, family.sample(20, seed=1)) for one in (agent, loaded))
    assert np.array_equal(ours.values, theirs.values) and theirs.reason is None and not theirs.caveats
    with zipfile.ZipFile(tmp_path / "policy.zip") as archive:
        assert ":serialized:" not in json.dumps(json.loads(archive.read("data"))["upmdp_training"])


def test_it_remembers_the_scenarios_that_a_factory_holds():
    family = dials()
    train = family.sample(10, seed=0)
    agent = agents.RL("A2C", steps=16, seed=0).fit(lambda: upmdp_gym.make(family, scenarios=train), None)
    with pytest.raises(ValueError, match="fitted on 10 of these"):
        certify.play(family, agent, train)


def test_where_its_record_is_out_of_date_or_reach_a_caveat_says_so(fitted, tmp_path):
    family, _, agent = fitted
    more = family.sample(10, seed=5)
    assert "training scenarios" in certify.play(family, agent.policy.policy, more).caveats[0]
    agent.policy.save(tmp_path / "policy.zip")
    further = sb3.PPO.load(tmp_path / "policy.zip", agents.sb3_vec_env(family, scenarios=more))
    further.learn(1).save(tmp_path / "policy.zip")
    assert "has learnt again" in certify.play(family, sb3.PPO.load(tmp_path / "policy.zip"), more).caveats[0]


class Shown(gym.Env):
    def __init__(self, seen, actions):
        self.observation_space, self.action_space = seen, actions

    def reset(self, *, seed=None, options=None):
        self.observation_space.seed(seed)
        return self.observation_space.sample(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        return self.observation_space.sample(), 0.0, True, False, {}


def picture(size):
    return gym.spaces.Box(0, 255, (size, size, 3), np.uint8)


TWO = gym.spaces.Discrete(2)


@pytest.mark.parametrize(
    ("algorithm", "seen", "actions"),
    [
        ("DQN", picture(7), TWO),
        ("A2C", gym.spaces.Dict(image=picture(36), side=TWO), gym.spaces.MultiDiscrete([2, 3])),
        ("SAC", gym.spaces.Dict(place=Dial.observation_space), Dial.action_space),
    ],
)
def test_other_spaces(algorithm, seen, actions):
    agent = agents.RL(algorithm, steps=32, seed=0).fit(lambda: Shown(seen, actions), None)
    assert actions.contains(agent.act(seen.sample()))


@pytest.mark.parametrize(
    ("seen", "actions"),
    [
        (gym.spaces.Dict(image=picture(7)), TWO),
        (gym.spaces.Box(0, 1, ()), TWO),
        (TWO, gym.spaces.MultiDiscrete([[2, 2], [2, 2]])),
        (TWO, gym.spaces.Box(0, 5, (1,), np.int64)),
    ],
)
def test_spaces_that_the_library_cannot_take(seen, actions):
    with pytest.raises(ValueError, match="let the factory"):
        agents.RL().fit(lambda: Shown(seen, actions), None)


def test_a_success_that_is_never_reported():
    with pytest.warns(UserWarning, match="No episode had is_sucess"):
        agents.RL("A2C", steps=16).fit(lambda: Shown(TWO, TWO), None, success="is_sucess")


def test_checkpoints_play_other_episodes_than_a_certificate_with_the_same_seed():
    seeds = []

    class Noting(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            seeds.append(seed)
            return super().reset(seed=seed, options=options)

    def make():
        return Noting(gym.make("CartPole-v1", max_episode_steps=5))

    agent = agents.RL("A2C", steps=200, seed=0).fit(make, None)
    in_fit, seeds[:] = set(seeds) - {None}, []
    certify.play(make, agent, episodes=100, seed=0)
    assert len(in_fit) > 32 and not in_fit & set(seeds)


def test_a_seed_fixes_the_fit_and_a_refit_replaces_it(toy):
    family = dials()
    one, other = (agents.RL("A2C", steps=256, seed=3).fit(family, family.sample(5, seed=0)) for _ in range(2))
    assert one.act([1010.0]) == other.act([1010.0]) and one.act([1010.0]).shape == (1,)
    assert isinstance(one.fit(toy, toy.sample(5, seed=0)).policy, certify.Policy)
    assert certify.holdout(toy, one, toy.sample(50, seed=1)).rigorous


def test_what_it_refuses(fitted, toy, tmp_path):
    family, train, agent = fitted
    shared = gym.make("CartPole-v1")
    for cause, call in {
        "no certificate of its own": agent.certificate,
        "acts greedily": lambda: certify.play(family, agent, episodes=5, stochastic=True),
        "has no table": lambda: certify.save_policy(tmp_path / "policy.npz", toy, agent),
        "DQN cannot take": lambda: agents.RL("DQN").fit(family, train),
        "SAC cannot take": lambda: agents.RL("SAC").fit("CartPole-v1", None),
        "needs a mask": lambda: agents.RL("MaskablePPO").fit("CartPole-v1", None),
        "FlattenObservation": lambda: agents.RL().fit("Blackjack-v1", None),
        "a new one each time": lambda: agents.RL().fit(lambda: shared, None),
        "give the scenarios": lambda: agents.RL().fit(family, None),
        "has no parameters": lambda: agents.RL().fit("CartPole-v1", train),
        "continuous actions": lambda: agents.RL("SAC").fit(toy, toy.sample(5, seed=0)),
        "success is for a simulator": lambda: agents.RL().fit(toy, toy.sample(5, seed=0), success=1),
        "makes its own environments": lambda: agents.RL().fit(upmdp_gym.make(family), train),
        "pass the agent itself": lambda: certify.play(family, agent.predict, episodes=5),
        "use certify.play.family": lambda: certify.holdout(family, agent, train),
        "use agents.RL": lambda: agents.QLearning().fit(family, train),
    }.items():
        with pytest.raises(ValueError, match=cause):
            call()


def test_a_learner_on_a_familys_copies_meets_the_worst_and_remembers_them():
    family = dials()
    train = family.scenarios({"offset": [0.0, 0.1, 0.2, 0.3, 0.8]})
    env = agents.sb3_vec_env(family, 4, scenarios=train, focus=0.2)
    env.seed(0)
    env.reset()
    met = [info["scenario"] for _ in range(200) for info in env.step(np.zeros((4, 1)))[3]]
    assert np.mean(np.equal(met, 4)) == pytest.approx(0.8 + 0.2 / 5, abs=0.05)
    with pytest.raises(ValueError, match="fitted on"):
        certify.play(family, sb3.PPO("MlpPolicy", env), train)


def upmdp(line):
    result = CliRunner().invoke(main, [*line.split(), "--json"])
    return json.loads(result.stdout) if result.exit_code == 0 else result.output


def test_the_command_trains_saves_and_skips_its_rows_until_the_model_learns_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("g.csv", np.random.default_rng(0).uniform(8, 12, 60), header="g", comments="")
    where = "--scenarios g.csv --uncertain g --max-steps 5 --beta 0.05"
    solved = upmdp(
        f"solve Pendulum-v1 {where} --samples 10 --agent sac --steps 40 --out p.zip --report r.html"
    )
    assert solved["certificate"]["rigorous"] and solved["certificate"]["n"] == 50
    assert not set(solved["training"]["rows"]) & set(solved["holdout"]["rows"])
    again = upmdp(f"certify Pendulum-v1 p.zip --trust-zip {where}")
    assert set(again["holdout"]["rows"]) == set(solved["holdout"]["rows"]) and again["policy"]["fitted_on"]
    sb3.SAC.load("p.zip", gym.make("Pendulum-v1")).learn(1).save("p.zip")
    assert "may have been trained on these rows" in upmdp(f"certify Pendulum-v1 p.zip --trust-zip {where}")


def test_the_command_on_an_id_gives_what_certify_gives_for_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = "--episodes 100 --max-steps 20 --risk 0.2 --beta 0.05"
    solved = upmdp(f"solve CartPole-v1 --steps 100 --out p.zip {asked}")
    assert solved["fit"]["agent"] == "ppo"
    assert solved["certificate"] == upmdp(f"certify CartPole-v1 p.zip --trust-zip {asked}")["certificate"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("CartPole-v1 --agent subgradient", "no transition table"),
        ("CartPole-v1 --leaves 4", "--leaves needs"),
        ("CartPole-v1 --out policy.npz", "policy.zip"),
        ("CartPole-v1 --samples 5", "--samples counts"),
        ("CartPole-v1 --memory clock", "does not take --memory"),
        ("Toy --episodes 5", "is for a simulator"),
        ("Toy --success 1", "is for a simulator"),
    ],
)
def test_what_the_command_refuses(line, cause):
    assert cause in " ".join(upmdp(f"solve {line}").split())
