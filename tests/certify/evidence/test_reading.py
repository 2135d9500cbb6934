"""Episodes from our own file, from arrays, and as Stable-Baselines3 and Minari really write them."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import certify
import upmdp_gym
from tests.simulators import Coin, cartpole, coins, heads, plain_return

POLES = upmdp_gym.Family(cartpole, distribution={"length": stats.uniform(0.3, 1)})


def answers(found):
    asked = found.certificate(), found.certificate(risk=0.3, beta=0.1), found.episode_certificate(discard=3)
    return (
        *asked,
        found.average(),
        found.average(tail=0.5),
        found.curve().thresholds.tolist(),
        found.values.tolist(),
    )


def doubled(p):
    return gym.wrappers.TransformReward(Coin(p), lambda reward: reward / 3)


GATHERINGS = {
    "caveat and doubt": lambda toy: certify.play(
        coins(doubled), heads, coins().sample(50, 0)[range(40)], returns=(0, np.inf)
    ),
    "race": lambda toy: certify.play(coins(low=0.5), heads, budget=600, risk=0.2, beta=0.1, success=1),
    "resets": lambda toy: certify.play("CartPole-v1", lambda x: int(x[2] > 0), episodes=40, success=40),
    "model": lambda toy: certify.play(
        toy.replace(property=toy.objective.replace("max", "min")), [0] * 4, toy.sample(40, 0)
    ),
    "unnamed": lambda toy: certify.read_returns(
        np.random.default_rng(0).random(40), returns=(0, 1), maximise=False
    ),
    "names": lambda toy: certify.read_returns(
        {"task": [f'=a,"{i % 40}"' for i in range(200)], "r": np.random.default_rng(0).random(200)},
        returns=(0, 1),
    ),
}


@pytest.mark.parametrize("kind", GATHERINGS)
def test_a_file_gives_the_same_answers_even_through_a_data_frame(kind, toy, tmp_path):
    found = GATHERINGS[kind](toy)
    found.to_csv(path := tmp_path / "episodes.csv")
    frame = pd.read_csv(path)
    for again in map(certify.read_returns, (path, frame)):
        assert answers(again) == answers(found) and (again.reason, again.caveats) == (
            found.reason,
            found.caveats,
        )
        assert certify.compare(again, found).estimate == 0
    assert certify.read_returns(pd.read_csv(path).sample(frac=1, random_state=0)).reason == found.reason
    for changed in frame[1:], frame[:-1], frame.assign(**{"return": np.sort(frame["return"])}):
        assert not certify.read_returns(changed).episode_certificate().rigorous
    if kind == "race":
        assert not certify.read_returns(frame.round()).certificate().rigorous


def test_a_range_can_be_added_later_and_a_damaged_record_is_refused(tmp_path):
    fresh, path = coins().sample(30, 0), tmp_path / "episodes.csv"
    certify.play(coins(), heads, fresh).to_csv(path)
    for scores in {"returns": (0, 1)}, {"success": 1}:
        assert answers(certify.read_returns(path, **scores)) == answers(
            certify.play(coins(), heads, fresh, **scores)
        )
    text = path.read_text()
    for old, new, message in (
        ('""version"": 1', '""version"": 9', "upgrade"),
        ('""about""', '""a""', "damaged"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match=message):
            certify.read_returns(path)


@settings(
    max_examples=25,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4), min_size=1, max_size=6))
def test_any_array_comes_back_from_its_file(tmp_path, rows):
    found = certify.read_returns(rows, returns=(-1e9, np.inf))
    found.to_csv(tmp_path / "rows.csv")
    again = certify.read_returns(tmp_path / "rows.csv")
    assert found.values == pytest.approx([np.mean(row) for row in rows], abs=1e-5)
    assert (again.certificate(), again.average()) == (found.certificate(), found.average())
    assert found.episode_certificate().threshold == min(row[0] for row in rows)


def test_what_a_table_gives_away():
    rng = np.random.default_rng(0)
    rows, flat = rng.random((60, 5)), rng.random(300)
    assert "You vouch that each episode was in a new one" in certify.read_returns(flat).caveats[0]
    assert certify.read_returns(np.sort(flat)).reason is None
    assert "as in training" in certify.read_returns(flat + np.linspace(0, 1, 300)).reason
    assert "share a seed" in certify.read_returns(np.tile(flat[:60], 5)).caveats[1]
    assert "checkpoints" in certify.read_returns(rows + np.linspace(0, 3, 60)[:, None]).caveats[0]
    by_level = {"level": np.arange(300) // 5, "return": flat}
    assert "'level'" in certify.read_returns(by_level).reason
    assert len(certify.read_returns(by_level, columns={"environment": "level"})) == 60
    assert certify.read_returns(by_level, columns={"environment": None}).reason is None
    ranked = certify.read_returns(-np.sort(-rows), returns=(0, 1))
    assert ranked.certificate().rigorous and not (
        ranked.episode_certificate().rigorous or ranked.average().rigorous
    )
    frame = pd.DataFrame({"env": np.arange(300) // 5, "episode": np.arange(300) % 5, "r": rows.ravel()})
    assert certify.read_returns(frame.sort_values("r")).episode_certificate().threshold == rows[:, 0].min()
    for given_, settings_, message in [
        (rows, {"episodes": 4}, "has 5"),
        (([1.5, 2.5], [10, 20]), {}, "evaluate_policy"),
        (np.where(rows > 0.99, np.nan, rows), {}, "finite"),
        (frame.assign(won="maybe"), {"success": "won"}, "not true or false"),
        (frame, {"success": "won"}, "no column won"),
        (3, {}, "expected a CSV"),
    ]:
        with pytest.raises(ValueError, match=message):
            certify.read_returns(given_, **settings_)


def test_monitor_files(tmp_path):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.monitor import load_results

    def monitored(folder, env, **settings):
        envs = make_vec_env(env, 3, seed=0, monitor_dir=str(tmp_path / folder), **settings)
        observations = envs.reset()
        for _ in range(700):
            observations = envs.step(1 * (observations[:, 2] > 0))[0]
        envs.close()
        return load_results(str(tmp_path / folder))

    theirs, found = (
        monitored("plain", "CartPole-v1"),
        certify.read_returns(tmp_path / "plain", returns=(0, 500)),
    )
    assert sorted(found.values) == sorted(theirs.r) and found.reason is None
    assert len(found.caveats) == 1 and "training log" in found.caveats[0]
    assert certify.read_returns(theirs).reason is None
    files = sorted((tmp_path / "plain").iterdir())
    assert (
        sum(len(certify.read_returns(file)) for file in files)
        == len(certify.read_returns(files))
        == len(theirs)
    )
    with pytest.raises(ValueError, match=r"monitor\.csv, row \d+: the return"):
        certify.read_returns(tmp_path / "plain", returns=(0, 50))
    arguments = {"env_kwargs": {"model": POLES, "scenarios": POLES.sample(9, 0)}}
    theirs = monitored("named", upmdp_gym.make, monitor_kwargs={"info_keywords": ("scenario",)}, **arguments)
    found = certify.read_returns(tmp_path / "named")
    assert (
        sorted(found.values) == pytest.approx(sorted(theirs.groupby("scenario").r.mean()))
        and not found.caveats
    )
    assert found.episode_certificate().threshold == theirs.groupby("scenario").r.first().min()
    learning = "".join(f"{step / 2 + step % 7},9,{step},{step * 7 % 20}\n" for step in range(200))
    (tmp_path / "monitor.csv").write_text('#{"t_start": 0}\nR,L,T,scenario\n' + learning)
    assert "as in training" in certify.read_returns(tmp_path / "monitor.csv").reason


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_minari_data_sets(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))

    def collected(name, env, seeds, **settings):
        env = minari.DataCollector(env, **settings)
        returns = [plain_return(env, seed, lambda x, _: int(x[2] > 0)) for seed in seeds]
        return env.create_dataset(f"{name}-v0"), returns

    dataset, returns = collected("plain", gym.make("CartPole-v1"), range(12))
    for given_ in dataset, tmp_path / "plain-v0":
        found = certify.read_returns(given_)
        assert found.values.tolist() == returns and found.reason is None
    assert (
        "picked" in certify.read_returns(dataset.filter_episodes(lambda one: one.rewards.sum() > 40)).reason
    )
    assert (
        "share a seed"
        in certify.read_returns(collected("twice", gym.make("CartPole-v1"), [1, 2, 1])[0]).reason
    )
    named = upmdp_gym.make(POLES, scenarios=POLES.sample(3, 0))
    named.unwrapped.spec = None  # Minari stores a spec as JSON, which cannot hold a family
    assert (
        len(certify.read_returns(collected("named", named.unwrapped, range(12), record_infos=True)[0])) == 3
    )
