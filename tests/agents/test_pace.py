"""A fit that cannot keep its time limit says so before it starts. The clock here counts steps."""

from types import SimpleNamespace

import numpy as np
import pytest

import agents
import upmdp_gym
from agents import _pace


@pytest.fixture
def long_model():
    rng = np.random.default_rng(0)
    tables = rng.dirichlet(np.ones(5), (40, 5, 2)), rng.random((40, 5, 2))
    return upmdp_gym.from_tables(tables, initial=0, horizon=10**7)


def tick(monkeypatch, seconds):
    """A valuation takes `seconds(horizon)`."""
    spent = []
    monkeypatch.setattr(_pace, "evaluate", lambda model, *_, **__: spent.append(seconds(model.horizon)))
    monkeypatch.setattr(_pace, "time", SimpleNamespace(perf_counter=lambda: sum(spent)))


@pytest.mark.parametrize("kind", [agents.Subgradient, agents.IntervalMDP, agents.MaxMinMixed])
def test_the_warning_comes_first(kind, long_model, monkeypatch):
    tick(monkeypatch, lambda steps: steps * 6e-6)
    with pytest.raises(UserWarning, match="40 scenarios takes about 5 minutes"):
        kind(time_limit=5, threads=1).fit(*long_model)


def test_runs_that_end_early_or_time_enough_get_none(long_model, monkeypatch):
    tick(monkeypatch, lambda steps: min(steps, 3000) * 1e-5)
    _pace.warn_if_slow(*long_model, 5, 1)
    tick(monkeypatch, lambda steps: steps * 6e-6)
    _pace.warn_if_slow(*long_model, 1000, 1)
