"""Workers, clusters, resuming and progress change no result."""

import itertools
import os
import signal
import subprocess
import sys
import textwrap

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import certify
import upmdp_gym
from tests import ROOT
from tests.simulators import Coin, Heads, cartpole, coins, heads

POLES = upmdp_gym.Family(cartpole, distribution={"length": stats.uniform(0.3, 1)})
RACE = {"budget": 300, "risk": 0.3, "beta": 0.2, "returns": (0, 40)}


def wobbling(many):
    return 1 * (many[:, 2] + np.random.normal(0, 0.05, len(many)) > 0)  # noqa: NPY002


PLAYS = {
    "singly": (lambda x: int(x[2] > 0), {"episodes": 3}),
    "batches": (lambda many: 1 * (many[:, 2] > 0), {"episodes": 3, "batched": True}),
    "waves": (wobbling, {"episodes": 3, "batched": True}),
    "race": (lambda x: int(x[2] > 0), RACE),
    "race in waves": (wobbling, RACE | {"batched": True}),
}


def played(kind, **more):
    policy, settings = PLAYS[kind]
    source = certify.play(POLES, policy, POLES.sample(70, seed=0), **settings | more)._source
    return source.starts.tolist(), source.returns.tolist(), source.about, source.reason


def test_batches_change_no_result():
    assert played("singly") == played("batches")
    assert played("race") == played("batches", **RACE, episodes=None)


@pytest.mark.parametrize("kind", PLAYS)
def test_a_run_goes_on_from_any_point_of_its_file(kind, tmp_path):
    path, expected = tmp_path / "run.episodes", played(kind)
    assert played(kind, resume=path) == expected
    whole = path.read_bytes()
    for share in 0.002, 0.4, 1:
        path.write_bytes(whole[: int(share * len(whole))])
        assert played(kind, resume=path) == expected
        assert sorted(path.read_bytes().splitlines()) == sorted(whole.splitlines())


def test_a_table_in_its_model_resumes_too(toy, tmp_path, monkeypatch):
    monkeypatch.setattr("certify._episodes.playing._IN_PART", 50)
    path, fresh = tmp_path / "run", toy.sample(30, seed=0)
    expected = certify.play(toy, [0] * 4, fresh, resume=path).values
    path.write_bytes(path.read_bytes()[:5000])
    for settings in {"resume": path}, {"resume": path}, {}:
        assert np.array_equal(certify.play(toy, [0] * 4, fresh, **settings).values, expected)
    with pytest.raises(ValueError, match="differs in its policy"):
        certify.play(toy, [1, 0, 0, 0], fresh, resume=path)


def test_only_the_same_call_goes_on_and_nothing_else_is_overwritten(tmp_path):
    path, other = tmp_path / "run.episodes", tmp_path / "notes.txt"
    played("singly", resume=path)
    other.write_text("mine")
    before = path.read_bytes()
    for attempt, message in [
        (lambda: played("singly", resume=path, seed=1), "differs in its seed"),
        (lambda: played("singly", resume=path, episodes=4), "differs in its episodes"),
        (lambda: played("waves", resume=path), "another policy"),
        (lambda: certify.play(POLES, heads, POLES.sample(70, seed=1), episodes=3, resume=path), "scenarios"),
        (lambda: played("singly", resume=other), "left as it is"),
        (lambda: certify.read_returns(path), "repeat the call"),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()
    assert path.read_bytes() == before and other.read_text() == "mine"


@pytest.mark.filterwarnings("ignore:.*seems to have no effect")
def test_an_environment_that_cannot_be_made_again(tmp_path):
    sides = itertools.cycle([0.0, 1.0, 1.0])
    family = coins(lambda p: Coin(next(sides)))
    fresh, path = family.sample(20, seed=0), tmp_path / "run"
    assert certify.play(family, heads, fresh, resume=path).reason is None
    path.write_bytes(path.read_bytes()[:2000])
    assert "made again" in certify.play(family, heads, fresh, resume=path).reason
    with pytest.warns(UserWarning, match="played here"):
        found = certify.play(family, Heads(), fresh, workers=2, budget=100, risk=0.3, beta=0.2, success=1)
    assert set(found.values) == {0, 1} and found.reason is None


SCRIPT = """
import os, sys
import gymnasium as gym, numpy as np
from scipy import stats
import certify, upmdp_gym
from tests.simulators import Coin

class Logged(Coin):
    def step(self, action):
        with open(sys.argv[1] if len(sys.argv) > 1 else os.environ["STEPS"], "a") as file:
            file.write(f"{os.getpid()}\\n")
            if file.tell() > float(os.environ.get("DIE", "inf")):
                os.kill(os.getpid(), 9)
        return super().step(action)

gym.register("Logged-v0", Logged, disable_env_checker=True)
family = upmdp_gym.Family("Logged-v0", distribution={"p": stats.uniform()})
found = certify.play(family, lambda _: 1, family.sample(40, seed=0), episodes=25, SETTINGS)
print(found.values.tolist())
"""


def script(tmp_path, settings, **variables):
    """It has no main guard, a class and an id of its own, and a lambda.

    Gives the result and the steps' pids.
    """
    (path := tmp_path / "script.py").write_text(textwrap.dedent(SCRIPT).replace("SETTINGS", settings))
    (steps := tmp_path / "steps").write_text("")
    variables |= {"PYTHONPATH": str(ROOT), "STEPS": str(steps)}
    done = subprocess.run(
        [sys.executable, path], env=os.environ | variables, capture_output=True, text=True, cwd=tmp_path
    )
    return done, steps.read_text().split()


def test_a_killed_process_is_resumed_and_workers_give_the_same(tmp_path):
    killed, _ = script(tmp_path, "resume='run'", DIE="5000")
    kept = len((tmp_path / "run").read_text().splitlines()) - 1
    assert killed.returncode == -signal.SIGKILL and 300 < kept < 1000
    resumed, steps = script(tmp_path, "resume='run', progress=True")
    assert 1000 - kept <= len(steps) < 1000 - kept + 400 < 1000 + 100  # the rest are replays
    assert "1,000 of 1,000 episodes" in resumed.stderr and "time left" in resumed.stderr
    shared, steps = script(tmp_path, "workers=2")
    assert (shared.stdout, shared.stderr, len(set(steps))) == (resumed.stdout, "", 2) and shared.stdout


def test_a_small_run_is_spread_over_a_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as client:
        for kind in PLAYS:
            assert played(kind, client=client) == played(kind)
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
            assert min(counts.values()) >= 1


@pytest.mark.slow
def test_workers_play_a_network_alike():
    pytest.importorskip("Box2D")
    sb3 = pytest.importorskip("stable_baselines3")
    family = upmdp_gym.Family("LunarLander-v3", distribution={"gravity": stats.uniform(-11, 3)})
    trained, fresh = sb3.PPO("MlpPolicy", upmdp_gym.make(family), seed=0), family.sample(70, seed=0)
    for stochastic in False, True:
        one, two = (
            certify.play(family, trained, fresh, episodes=2, stochastic=stochastic, workers=w) for w in (1, 2)
        )
        assert np.array_equal(one.values, two.values)


class Rebuilt(Coin, gym.utils.EzPickle):
    """As MuJoCo's and Box2D's environments, it is pickled as the arguments that made it."""

    def __init__(self, p):
        gym.utils.EzPickle.__init__(self, p)
        self.p = p


def test_a_worker_that_would_play_another_environment_does_not():
    distributed, env = pytest.importorskip("distributed"), Rebuilt(1.0)
    env.p = 0.0
    with (
        distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client,
        pytest.warns(UserWarning, match="plays a seed differently"),
    ):
        assert not certify.play(env, heads, episodes=100, client=client).values.any()


def test_a_policy_that_differs_only_late_in_an_episode_is_another(tmp_path):
    certify.play("MountainCar-v0", lambda x: 2 * int(x[1] > 0), episodes=5, resume=tmp_path / "run")
    with pytest.raises(ValueError, match="another policy"):
        certify.play(
            "MountainCar-v0", lambda x: 2 * int(x[1] > 0 and x[0] < 0.3), episodes=5, resume=tmp_path / "run"
        )
