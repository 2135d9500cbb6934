"""A MODEL that is a Gymnasium id or a factory."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from click.testing import CliRunner
from scipy import stats

import certify
import upmdp_gym
from tests import ROOT
from upmdp_cli import main
from upmdp_cli._inputs.parameters import parse_parameters

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize  # noqa: E402

TRAP = "open('ran', 'w').close()\n"
ENVS = """
import gymnasium as gym
from beside import Pole

print("loading")
gym.register("Mine-v0", "beside:Pole", max_episode_steps=30)

def unknown():
    return gym.make("Unknown-v0")

def make(length=0.5):
    print("making")
    return gym.wrappers.TransformAction(gym.make("Mine-v0", length=length), lambda action: action, None)
"""
BESIDE = """
from gymnasium.envs.classic_control import CartPoleEnv

class Pole(CartPoleEnv):
    def __init__(self, length):
        super().__init__()
        self.length = length
"""
LENGTHS = "--param 'length=uniform(0.25,0.75)'"


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def as_json(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def make(length=0.5):
    env = gym.make("CartPole-v1", max_episode_steps=30)
    env.unwrapped.length = length
    return env


@pytest.fixture(scope="module")
def zoo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zoo")
    plain = sb3.A2C("MlpPolicy", make(), seed=0)
    scaled = sb3.A2C("MlpPolicy", VecNormalize(DummyVecEnv([make])), seed=1).learn(50)
    plain.save(folder / "plain.zip")
    scaled.save(folder / "scaled.zip")
    scaled.get_env().save(folder / "scaled.pkl")
    return folder, plain, scaled


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, zoo):
    monkeypatch.chdir(tmp_path)
    for file in zoo[0].iterdir():
        Path(file.name).write_bytes(file.read_bytes())
    Path("my_envs.py").write_text(ENVS)
    Path("beside.py").write_text(BESIDE)
    yield
    gym.registry.pop("Mine-v0", None)


def figures(certificate):
    fields = certificate if isinstance(certificate, dict) else certificate.to_dict()
    return [fields[name] for name in ("threshold", "risk", "n", "quantity", "rigorous", "manner")]


def family_and_draws(n):
    family = upmdp_gym.Family(make, distribution={"length": stats.uniform(0.25, 0.5)})
    return family, family.sample(n, seed=0, start=10**12)


@pytest.mark.parametrize("stochastic", [False, True])
def test_an_id_alone_gets_the_certificate_for_one_episode(zoo, stochastic):
    line = "certify CartPole-v1 plain.zip --trust-zip --episodes 40 --max-steps 30 --risk 0.3 --beta 0.01"
    found = as_json(line + " --stochastic" * stochastic)
    evidence = certify.play("CartPole-v1", zoo[1], episodes=40, max_episode_steps=30, stochastic=stochastic)
    assert found["certificate"] == evidence.episode_certificate(risk=0.3, beta=0.01).to_dict()


def test_a_factory_is_raced_through_its_statistics(zoo):
    line = f"certify my_envs.py:make scaled.zip --trust-zip --normalize scaled.pkl {LENGTHS}"
    found = as_json(f"{line} --returns 0,30 --budget 150 --risk 0.4 --beta 0.05")
    family, fresh = family_and_draws(certify.plan(risk=0.4, budget=150, beta=0.05).n)
    evidence = certify.play(family, zoo[2], fresh, budget=150, risk=0.4, beta=0.05, returns=(0, 30))
    assert figures(found["certificate"]) == figures(evidence.certificate())
    assert found["certificate"]["threshold"] > 0


def test_zips_are_compared_each_with_its_statistics(zoo):
    files = "plain.zip scaled.zip --trust-zip --normalize none --normalize scaled.pkl"
    found = as_json(f"compare my_envs.py:make {files} --episodes 40 --beta 0.05")
    expected = certify.compare(*(certify.play(make, one, episodes=40) for one in zoo[1:]), beta=0.05)
    assert found["comparison"]["wins"] == list(expected.wins)
    assert found["comparison"]["estimate"] == expected.estimate


def test_a_rollout_counts_the_successes_that_are_asked_for(zoo):
    line = "rollout CartPole-v1 plain.zip --trust-zip --stochastic --episodes 30 --max-steps 30"
    assert "--success" in run(line).stdout
    evidence = certify.play(make, zoo[1], episodes=30, stochastic=True, success=18)
    assert (
        0 < as_json(f"{line} --success 18")["rollout"]["overall"]["successes"] == evidence.values.sum() < 30
    )


def test_workers_get_the_file_s_classes_and_run_no_other_file(zoo):
    for name in "loky", "numpy", "torch", "cloudpickle", "minigrid", "cv2":
        Path(f"{name}.py").write_text(TRAP)
    line = f"certify my_envs.py:make scaled.zip --trust-zip --normalize scaled.pkl {LENGTHS} --holdout 60"
    done = subprocess.run(
        [sys.executable, "-m", "upmdp_cli", *shlex.split(f"{line} --workers 2 --json")],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert done.returncode == 0, done.stderr
    family, fresh = family_and_draws(60)
    expected = certify.play(family, zoo[2], fresh, episodes=1).episode_certificate()
    assert figures(json.loads(done.stdout)["certificate"]) == figures(expected)
    assert not Path("ran").exists()


def test_a_factory_gets_whole_numbers_booleans_and_text():
    def echo(**given):
        return make()

    texts = ["a=3", "b=True", "c=8x8", "d='3'", "e=1/2", "f=randint(2,4)", "g=choice(false, big, 2)"]
    *fixed, f, g = parse_parameters(texts, typed=True)
    assert [repr(one.distribution) for one in fixed] == ["3", "True", "'8x8'", "'3'", "0.5"]
    with pytest.warns(UserWarning, match="no effect"):
        family = upmdp_gym.Family(echo, distribution={"f": f.distribution, "g": g.distribution})
    drawn = {repr(value) for scenario in family.sample(50, seed=0) for value in scenario.values()}
    assert drawn == {"2", "3", "False", "'big'"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve trap.py:make --agent nominal", "no transition table"),
        ("export CartPole-v1 plain.zip --out chain.drn", "upmdp solve CartPole-v1"),
        ("certify trap.py:make plain.zip", "--trust-zip"),
        ("certify trap:CartPole-v1 ZIP", "not an installed package"),
        ("certify trap:make ZIP", "my_envs.py:make"),
        ("certify trap.py ZIP", "trap.py:make"),
        ("certify my_envs.py:mak ZIP", "it defines unknown, make"),
        ("certify missing.py:make ZIP", "missing.py"),
        ("certify CartPol-v1 ZIP", "CartPole"),
        ("certify my_envs.py:unknown ZIP", "import minigrid"),
        ("certify CartPole ZIP", "CartPole-v1"),
        ("certify Pendulum-v1 ZIP", "plain.zip: the model was trained with"),
        ("certify Pendulum-v1 ZIP --normalize scaled.pkl", "is for the observations"),
        ("certify CartPole-v1 ZIP --normalize trap.py", "cannot be loaded"),
        ("certify CartPole-v1 trap.py --normalize scaled.pkl", "is for a Stable-Baselines3 file"),
        ("certify CartPole-v1 trap.py", "is not a Stable-Baselines3 file"),
        ("certify CartPole-v1 ZIP --discount 0.9", "--discount needs a model"),
        ("certify CartPole-v1 ZIP --tail 1", "--returns LOW,HIGH"),
        ("certify CartPole-v1 ZIP --budget 900 --risk 0.2 --success 9", "give --episodes"),
        ("certify CartPole-v1 ZIP --episodes 20 --risk 0.1", "--episodes 20"),
        ("certify CartPole-v1 ZIP --param wind=3", "wind"),
        ("certify CartPole-v1 ZIP --param \"a=choice(open('ran','w'))\"", "expected a form"),
        (f"certify my_envs.py:make ZIP {LENGTHS} --episodes 5", "--episodes 1"),
        (f"certify my_envs.py:make ZIP {LENGTHS} --budget 900 --risk 0.2", "or --success"),
        ("compare CartPole-v1 scaled.zip ZIP --normalize scaled.pkl", "once for each"),
        ("compare CartPole-v1 ZIP --agents nominal", "--agents needs a model"),
        ("rollout CartPole-v1 ZIP --samples 3", "give --episodes"),
    ],
)
def test_a_mistake_is_refused_before_any_episode(monkeypatch, tmp_path, line, message):
    monkeypatch.setattr(certify, "play", lambda *_, **__: pytest.fail("played"))
    monkeypatch.syspath_prepend(tmp_path)
    Path("trap.py").write_text(TRAP)
    result = run(line.replace("ZIP", "plain.zip --trust-zip"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("name", "module", "package"),
    [("LunarLander-v3", "Box2D", "box2d"), ("Hopper-v5", "mujoco", "'gymnasium[mujoco]'")],
)
def test_a_missing_simulator_gets_its_install_line(monkeypatch, name, module, package):
    for loaded in list(sys.modules):
        if loaded.startswith(("gymnasium.envs.box2d", "gymnasium.envs.mujoco")):
            monkeypatch.delitem(sys.modules, loaded)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install {package}. The extra" in run(f"certify {name} plain.zip --trust-zip").stderr
