"""The rules that the readers of returns, logs and MDPs share, tried on each of them."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import certify
import upmdp_gym
from upmdp_cli import main
from upmdp_gym._files import are_telling, copies_doubt, csv_parts, fingerprints, labels, text

N = 12


def from_returns(table, **settings):
    return certify.from_returns(table, returns=(0, 1), **settings)


def from_logs(table, **settings):
    return certify.from_logs(upmdp_gym.load("Toy"), [0] * 4, table, **settings)


def from_tables(table, **settings):
    model, scenarios = upmdp_gym.from_tables(table, initial=0, horizon=3, **settings)
    return certify.holdout(model, [0] * model.n_states, scenarios)


def frame(read):
    """Its first column names the environments, and its last is a number."""
    rng, names = np.random.default_rng(0), np.repeat(np.arange(N), 3)
    if read is from_returns:
        return pd.DataFrame({"environment": names, "return": rng.uniform(0.5, 1, 3 * N)})
    if read is from_logs:
        toy = upmdp_gym.load("Toy")
        logs = certify.collect(toy, [0] * 4, toy.sample(N, seed=0), episodes=10**4)
        owners, places = logs._counts.nonzero()
        choices, after = np.divmod(logs._outcomes.keys[places], 4)
        cells = {"state": choices // 2, "action": choices % 2, "next_state": after}
        return pd.DataFrame({"environment": owners, **cells, "count": logs._counts.data})
    p = rng.uniform(0.2, 0.8, N)
    cells = {"state": [0, 0, 1] * N, "action": 0, "next_state": [0, 1, 1] * N}
    chances = np.column_stack([p, 1 - p, np.ones(N)]).ravel()
    return pd.DataFrame({"scenario": names, **cells, "probability": chances, "reward": [1, 1, 0] * N})


@pytest.fixture(params=[from_returns, from_logs, from_tables])
def read(request):
    return request.param


def same(first, second):
    return (first.threshold, first.n, first.rigorous) == (pytest.approx(second.threshold), second.n, True)


def renamed(table, name, row=1):
    table = table.astype({table.columns[0]: object})
    table.iloc[row, 0] = name
    return table


@pytest.mark.parametrize("first", ["env", "Task", "scenario", "Environment ID"])
def test_synonyms_in_a_packed_file(read, first, tmp_path):
    table = frame(read)
    names = {"return": "episode_return", "next_state": "Next state", "probability": "prob", "count": "Freq"}
    table.rename(columns=names | {table.columns[0]: first}).to_csv(path := tmp_path / "t.csv.gz")
    found = read(path)
    assert same(found, read(table)) and found.n == N and not any("column" in c for c in found.caveats)


def test_chosen_columns(read):
    table = frame(read)
    ours, last = table.columns[[0, -1]]
    other = table.rename(columns={ours: "level", last: "x"})
    assert same(read(other, columns={ours: "level", last: "x"}), read(table))
    for given, columns, message in [
        (table.rename(columns={ours: "level"}), None, f"--column {ours}=NAME"),
        (table.rename(columns={ours: "env"}).assign(task=1), None, f"--column {ours}=NAME"),
        (other, {"level": ours}, "from our name to yours"),
        (table, {last: "absent"}, "no column absent"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(given, columns=columns)


def test_no_column_is_dropped_in_silence(read):
    table = frame(read).assign(task="a", note="")
    (caveat,) = [caveat for caveat in read(table).caveats if "not used" in caveat]
    assert "'task'" in caveat and "note" not in caveat
    assert any("'task'" in caveat for caveat in read(table.set_index("task")).caveats)


@pytest.mark.parametrize("name", ["0.0", "0.000000", "0.0e+00", " 0 ", "00"])
def test_a_number_is_one_name_however_it_is_written(read, name):
    assert same(read(renamed(frame(read), name)), read(frame(read)))


@pytest.mark.parametrize(
    ("first", "second"),
    [("Lake", "lake"), ("lake 1", "lake1"), ("\uff21", "A"), ("0.5", "0.50"), ("**ab**", "ab.")],
)
def test_near_twins_are_refused(read, first, second):
    with pytest.raises(ValueError, match=r"row 1.* is nearly"):
        read(renamed(renamed(frame(read), first, 0), second))


def test_names_that_only_look_different_or_alike():
    names = ["caf\u00e9", "cafe\u0301", "1 11", "11 1", "12e3", "12000", "x-1", "x1"]
    assert from_returns({"environment": names, "return": np.linspace(0, 1, 8)}).n == 7


@pytest.mark.parametrize("name", ["NA", "NaT", "#N/A", "null", None, np.nan, pd.NaT, pd.NA])
def test_a_missing_name_is_refused(read, name):
    with pytest.raises(ValueError, match=r"row 1.*empty"):
        read(renamed(frame(read), name))


@pytest.mark.parametrize("name", ["inf", "about 1"])
def test_a_stray_word_among_numbers_is_refused(read, name):
    with pytest.raises(ValueError, match=r"row 1.*every other"):
        read(renamed(frame(read), name))


def test_a_summary_row_is_refused(tmp_path):
    (path := tmp_path / "r.csv").write_text(frame(from_returns).to_csv(index=False) + "mean,0.7\n")
    with pytest.raises(ValueError, match=f"row {3 * N + 2}.*'mean'.*summary"):
        from_returns(path)
    assert from_returns(frame(from_returns).replace({"environment": {3: "max"}})).n == N


@pytest.mark.parametrize("style", [{}, {"fmt": "%f", "delimiter": ","}, {"fmt": "%.3f"}])
def test_what_numpy_saves(style, tmp_path):
    table = frame(from_logs)
    np.savetxt(path := tmp_path / "t.txt", table, header=style.get("delimiter", " ").join(table), **style)
    assert same(from_logs(path), from_logs(table))


def test_parts_give_what_the_whole_does(read, tmp_path, monkeypatch):
    table = frame(read)
    table["policy"] = np.where(np.arange(len(table)) < len(table) - 1, "a", "b")
    table.to_csv(path := tmp_path / "t.csv", index=False, sep=";", decimal=",")
    whole = read(path)
    monkeypatch.setattr(csv_parts, "_PART", 99)
    monkeypatch.setattr(text, "_BLOCK", 99)
    assert read(path) == whole and same(whole, read(table))


def test_limits(read, tmp_path, monkeypatch):
    frame(read).to_csv(path := tmp_path / "t.csv.gz", index=False)
    (cut := tmp_path / "cut.csv.gz").write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut short"):
        read(cut)
    monkeypatch.setattr(labels, "MOST_NAMES", N - 1)
    with pytest.raises(ValueError, match="too many"):
        read(path)
    monkeypatch.setattr(text, "MOST_STREAMED", 9999)
    path.write_bytes(gzip.compress(b"\n" * 10**4))
    with pytest.raises(ValueError, match="too large"):
        read(path)


@pytest.mark.parametrize("read", [from_returns, from_tables])
def test_too_many_rows_are_refused_unread(read, tmp_path):
    (path := tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"?\n" * 26_000_000, 1))
    with pytest.raises(ValueError, match=r"limit is 2.,000,000 rows"):
        read(path)


def test_pooled_policies_and_repeated_episodes_are_named():
    table = frame(from_returns).assign(episode=[0, 1, 2] * N)
    assert not from_returns(table.sample(frac=1, random_state=0).reset_index()).caveats
    assert "3 values of 'seed'" in str(from_returns(table.assign(seed=table["episode"])))
    assert "'episode' of a table repeats" in str(from_returns(table.assign(episode=0)))
    with pytest.raises(ValueError, match="may be steps"):
        from_returns(table.rename(columns={"return": "reward"}).assign(step=1))


@pytest.mark.parametrize(("episodes", "copies"), [(1, 60), (3, 60), (10, 1)])
def test_copied_returns_are_flagged(episodes, copies):
    returns = np.random.default_rng(0).random((60, episodes))
    returns = np.vstack([returns, returns[:copies, ::-1]])
    found = from_returns({"env": np.arange(returns.size) // episodes, "r": returns.ravel()})
    assert not found.rigorous and "'0' and '60'" in found.reason


def test_coarse_data_are_not_taken_for_copies():
    rng = np.random.default_rng(0)
    for _ in range(1500):
        n, trials = int(10 ** rng.uniform(0.5, 3)), int(10 ** rng.uniform(0, 5))
        hits = rng.binomial(trials, 0.5 + rng.choice([0, 0.5]) * rng.uniform(-1, 1, n))
        owners, times = np.repeat(np.arange(n), 2), np.column_stack([hits, trials - hits]).ravel()
        marks = fingerprints(owners, np.tile([0, 1], n), times, n)
        assert copies_doubt(marks, are_telling(owners, owners, times, n), [""] * n, "") is None
    for returns in rng.integers(2, size=(300, 10)), np.ones((300, 10)), 0.9 ** rng.geometric(0.1, (300, 2)):
        names = np.arange(returns.size) // returns.shape[1]
        assert from_returns({"env": names, "r": returns.ravel()}).rigorous


@pytest.mark.parametrize(
    ("read", "line"),
    [
        (from_returns, "from-returns t.csv.gz --returns 0,1 --column environment=level"),
        (from_logs, "solve Toy --logs t.csv.gz --agent nominal --column environment=level"),
        (from_tables, "solve t.csv.gz --initial 0 --horizon 3 --agent nominal --column scenario=level"),
    ],
)
def test_the_option(read, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = frame(read).assign(colour="red")
    table.rename(columns={table.columns[0]: "level"}).to_csv("t.csv.gz", index=False)
    result = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
    assert "'colour'" in json.loads(result.output)["certificate"]["statement"]
    assert "OURS=THEIRS" in CliRunner().invoke(main, [*line.split(), "--column", "x"]).output
    assert "--column is for" in CliRunner().invoke(main, ["solve", "Toy", "--column", "a=b"]).output
