"""A Gymnasium model's probabilities share their counts, unless the logs contradict that."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import certify
import upmdp_gym
from certify._confidence import LoggedValues
from certify._policies import as_policy
from tests import oracles

RIGHT = [2] * 4


def lake(x, y=None):
    """A row of ice. Its last step works with chance y, which is x unless it is given."""
    env = gym.make("FrozenLake-v1", desc=["SFFG"], success_rate=x, max_episode_steps=5)
    if y is not None:
        env.unwrapped.P[2] = gym.make("FrozenLake-v1", desc=["SFFG"], success_rate=y).unwrapped.P[2]
    return env


@pytest.fixture(scope="module")
def tied():
    return upmdp_gym.from_gymnasium(lake, distribution={"x": stats.uniform(0.3, 0.4)}, score="success")


@pytest.fixture(scope="module")
def free():
    both = {name: stats.uniform(0.3, 0.4) for name in "xy"}
    return upmdp_gym.from_gymnasium(lake, distribution=both, score="success")


def limits(model, logs, gamma=0.2):
    values = LoggedValues(model, as_policy(model, RIGHT))
    return values.limits(logs, gamma), values.caveats[-1]


@pytest.mark.parametrize("episodes", [1, 30, 10**8])
def test_true_ties_are_kept_and_declared(tied, episodes):
    true = tied.sample(300, seed=1)
    found, caveat = limits(tied, certify.collect(tied, oracles.uniform_policy(tied), true, episodes=episodes))
    exact = stats.binom.sf(2, 5, true.values[:, 0])
    assert "pools their counts" in caveat and (found > exact).mean() < 0.2
    assert episodes < 100 or found == pytest.approx(exact, abs=1e-3)


def test_a_logger_that_stops_when_its_counts_look_good(tied):
    times, n = np.arange(1, 1001), 300
    hits = (np.random.default_rng(0).random((n, 1000)) < 0.5).cumsum(axis=1)
    stop = ((hits / times - 0.5) * np.sqrt(times))[:, 10:].argmax(axis=1) + 10
    wins = hits[np.arange(n), stop]
    rows = {"environment": np.tile(np.arange(n), 2), "state": [0] * 2 * n, "action": [2] * 2 * n}
    rows |= {"next_state": np.repeat([1, 0], n), "count": np.append(wins, stop + 1 - wins)}
    found, caveat = limits(tied, tied.logs(rows))
    assert "pools their counts" in caveat and 0 < (found > 0.5).mean() <= 0.2


@pytest.mark.parametrize(
    ("gaps", "episodes"),
    [([-0.3] + [0] * 199, 2000), ([-0.06] * 200, 100), ([-0.15, 0.15] * 100, 200)],
    ids=["one far off", "all a little", "to either side"],
)
def test_false_ties_are_dropped(tied, free, gaps, episodes, tmp_path):
    x = np.linspace(0.45, 0.6, len(gaps))
    true = {"x": x, "y": x + gaps}
    certify.collect(free, RIGHT, true, episodes=episodes).to_csv(tmp_path / "runs.csv")
    found, caveat = limits(tied, tied.logs(tmp_path / "runs.csv"), 0.01)
    assert "no counts are pooled" in caveat and (found <= certify.evaluate(free, RIGHT, true)).all()


@pytest.mark.parametrize(
    "examples", [{"x": [0.3, 0.6], "y": [0.4, 0.5]}, {"x": np.linspace(0.3, 0.7, 20), "y": [0.5] * 20}]
)
def test_poor_examples_tie_nothing(examples):
    model = upmdp_gym.from_gymnasium(lake, examples=examples, score="success")
    assert "pool" not in limits(model, certify.collect(model, RIGHT, examples, episodes=10))[1]
