"""Fixtures that several test packages share."""

import pytest

import upmdp_gym


@pytest.fixture(scope="session", autouse=True)
def temporary_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of built models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("UPMDP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def toy():
    return upmdp_gym.load("Toy")


@pytest.fixture(scope="session")
def uav():
    return upmdp_gym.load("UAV-uniform")


@pytest.fixture(scope="session")
def corridor():
    """Builds a model with loops, a dead end and disabled actions. In "hall" the first action is disabled."""

    def build(**settings):
        builder = upmdp_gym.ModelBuilder("corridor", states=["door", "hall", "exit", "pit", "cellar"])
        p, q = builder.parameter("p"), builder.parameter("q")
        builder.add("door", "walk", {"hall": p, "door": q, "pit": 1 - p - q}, reward=1)
        builder.add("door", "run", {"exit": p / 2, "cellar": 1 - p / 2}, reward=3)
        builder.add("hall", "run", {"exit": q, "door": p, "pit": 1 - p - q}, reward=2 * p)
        builder.add("hall", "crawl", {"exit": 0.25, "hall": 0.7, "pit": 0.05}, reward=0.5)
        builder.add("cellar", "crawl", {"cellar": 1})
        return builder.build(**{"start": "door", "goal": ["exit"], "avoid": ["pit"], **settings})

    return build
