"""Sampled MDPs as arrays, files and frames, in Python and as the command's MODEL."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import agents
import certify
import upmdp_gym
from tests.certify.values.test_horizon import arrays, induction
from upmdp_cli import main

OURS = ["scenario", "state", "action", "next_state", "probability", "reward"]
USUAL = ["idoutcome", "idstatefrom", "idaction", "idstateto", "probability", "reward"]
HEADER = ",".join(OURS) + "\n"


def frame(chances, rewards, names=OURS):
    places = np.nonzero(chances)
    return pd.DataFrame(dict(zip(names, [*places, chances[places], rewards[places[:3]]], strict=True)))


@pytest.mark.parametrize("names", [OURS, USUAL])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_every_form_gives_the_same_values(names, style, tmp_path):
    chances, rewards, start = arrays(1)
    table = frame(chances, rewards, names)
    table[names[::-1]].to_csv(tmp_path / "mdps.csv", index=False, **style)
    pd.DataFrame({"idstate": range(4), "probability": start}).to_csv(tmp_path / "start.csv", index=False)
    by_transition = np.broadcast_to(rewards[..., None], chances.shape)
    sources = tmp_path / "mdps.csv", table, (chances, by_transition)
    model, *sets = upmdp_gym.from_tables(*sources, initial=tmp_path / "start.csv", horizon=6)
    for scenarios in sets:
        assert certify.optimum(model, scenarios) == pytest.approx(induction(chances, rewards, start, None, 6))


@pytest.mark.parametrize("make", [lambda: agents.Subgradient(seed=0, iterations=40), agents.IntervalMDP])
def test_a_test_table_does_not_influence_the_fit(make, tmp_path):
    chances, rewards, start = arrays(2, n=2, states=6)
    other = np.full_like(chances, 1 / 6), rewards
    alone, train = upmdp_gym.from_tables((chances, rewards), initial=start, discount=0.9)
    both, same, test = upmdp_gym.from_tables((chances, rewards), other, initial=start, discount=0.9)
    assert len(both.parameters) > len(alone.parameters)
    first, second = make().fit(alone, train), make().fit(both, same)
    certify.save_policy(tmp_path / "policy.npz", alone, first.policy)
    loaded = certify.load_policy(tmp_path / "policy.npz", both)
    assert (certify.evaluate(both, loaded, test) == certify.evaluate(both, second, test)).all()
    for policy in loaded, second:
        with pytest.raises(ValueError, match="fitted"):
            certify.holdout(both, policy, same)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0,0,0,0.5,1", "row 2.*sum to 0.5"),
        ("0,0,0,0,1.5,1\n0,0,0,1,-0.5,1", "row 2.*not in"),
        ("0,0,0,-1,1,1", "numbered from 0"),
        ("0,0,0,0,1,nan", "row 2"),
        ("0,0,,0,1,1", "row 2"),
        ("0,0,0,99999999999,1,1", "limit"),
        ("0,0,0,0,1,1\n1,0,1,0,1,1", "no transition for action"),
    ],
)
def test_a_faulty_table_is_refused(rows, message, tmp_path):
    (tmp_path / "bad.csv").write_text(HEADER + rows)
    with pytest.raises(ValueError, match=message):
        upmdp_gym.from_tables(tmp_path / "bad.csv", initial=0, horizon=3)


def test_the_command(tmp_path, monkeypatch):
    def run(line, code=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    monkeypatch.chdir(tmp_path)
    chances, rewards, _ = arrays(4, n=80)
    frame(chances[:20], rewards[:20]).to_csv("train.csv", index=False)
    frame(chances[20:], rewards[20:]).to_csv("test.csv", index=False)
    common = "--initial 0 --horizon 4 --scenarios test.csv --beta 0.1"
    assert "--returns" in run(f"solve train.csv {common} --tail 1", 2)
    common += " --tail 1 --returns -60,60"
    solved = json.loads(run(f"solve train.csv {common} --iterations 30 --out p.npz --report r.html --json"))
    assert (solved["training"]["n"], solved["holdout"]["n"], solved["model"]["horizon"]) == (20, 60, 4)
    model, _, _ = upmdp_gym.from_tables("train.csv", "test.csv", initial=0, horizon=4)
    table = certify._policies.policy.mixture(model, certify.load_policy("p.npz", model))[0][1]
    values = induction(chances[20:], rewards[20:], np.eye(4)[0], table, 4)
    assert solved["certificate"]["threshold"] == pytest.approx(values.min(), abs=1e-6)
    assert solved["average"]["limit"] < solved["average"]["estimate"] == pytest.approx(values.mean())
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "the mean of this policy" in page and "No promise" not in page
    again = json.loads(run(f"certify train.csv p.npz {common} --json"))
    assert again["average"]["limit"] == pytest.approx(solved["average"]["limit"])
    compared = json.loads(run(f"compare train.csv --agents nominal,interval {common} --json"))
    assert compared["average"]["limit"] == max(one["average"]["limit"] for one in compared["policies"])
    assert "20 MDPs of train.csv, split at random" in run("solve train.csv --initial 0 --discount 0.5")
    assert "--initial" in run("solve train.csv --horizon 3", 2)
    assert "--horizon" in run("solve train.csv --initial 0", 2)
    assert "not both" in run("solve Toy --tail 1 --risk 0.1", 2)
    assert "first 1 step" in run("solve Toy --horizon 1")


def machines(path, broken="broken", more=""):
    rows = (
        f"{k},ok,run,ok,{1 - p},1\n{k},ok,run,{broken},{p},1\n{k},broken,run,broken,1,-10\n"
        for k, p in enumerate(0.1 + np.arange(20) / 100)
    )
    path.write_text(HEADER + "".join(rows) + more)
    return path


def test_a_misspelt_state_is_refused_or_named(tmp_path):
    def certified(broken):
        model, mdps = upmdp_gym.from_tables(machines(tmp_path / "m.csv", broken), initial="ok", horizon=10)
        return certify.holdout(model.replace(discount=1), [0] * model.n_states, mdps)

    found, working = certified("broken"), 0.71 ** np.arange(10)
    assert found.threshold == pytest.approx((11 * working - 10).sum()) and not found.caveats
    for broken, message in ("Broken", "row 4.*'broken' is nearly 'Broken'"), ("NA", "row 3.*'NA'"):
        with pytest.raises(ValueError, match=message):
            certified(broken)
    ends, unreached = certified("brokn").caveats
    assert "leaves state 'brokn'" in ends and "reaches state 'broken'" in unreached


def test_a_start_that_is_no_state(tmp_path):
    with pytest.raises(ValueError, match="'Ok' is no file, and is not a state: did you mean 'ok'"):
        upmdp_gym.from_tables(machines(tmp_path / "m.csv"), initial="Ok", horizon=3)
    (tmp_path / "m.csv").write_text(HEADER + "0,1,1,2,1,5\n0,2,1,1,1,5\n")
    for initial in 0, "0", [0.5, 0.5, 0], {0: 1}:
        with pytest.raises(ValueError, match=r"state 0, which is in no row.*from 1 to 2"):
            upmdp_gym.from_tables(tmp_path / "m.csv", initial=initial, horizon=3)


def test_a_series_is_read_by_its_index():
    for initial, expected in [
        (pd.Series({2: 0.0, 0: 0.0, 1: 1.0}), [0, 1, 0, 0]),
        (pd.Series([3, 3, 3, 0]).value_counts(normalize=True), [0.25, 0, 0, 0.75]),
    ]:
        model, _ = upmdp_gym.from_tables(arrays(1)[:2], initial=initial, horizon=3)
        assert model.initial.tolist() == expected


def test_a_single_mdp_with_an_action_called_none(tmp_path):
    (tmp_path / "m.csv").write_text("state,action,next state,p,r\n0,None,0,1,2\n")
    model, mdps = upmdp_gym.from_tables(tmp_path / "m.csv", initial=0, horizon=3)
    assert model.action_names == ("None",) and certify.optimum(model, mdps) == pytest.approx([6])
