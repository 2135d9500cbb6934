import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import upmdp_gym
from upmdp_gym._loaders.storm.building import process
from upmdp_gym._loaders.storm.loaders import prism_source

pytest.importorskip("stormpy")

TEXT = "mdp const int N; const double p; module m x : [0..N]; [a] x<N -> p : (x'=x+1) + 1-p : true; endmodule"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("UPMDP_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def size(n, **settings):
    return prism_source(TEXT, "line", {"N": n}, **settings).dynamics.n_states


def test_concurrent_builds_then_a_hit_without_storm(folder):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(size, [2, 2, 3])) == [3, 3, 4]
    assert len(list(folder.iterdir())) == 2
    script = f"""import sys; sys.modules["stormpy"] = None
from upmdp_gym._storm import prism_source
print(prism_source({TEXT!r} + "// a new comment", "line", {{"N": 3}}).dynamics.n_states)"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "4\n"


def test_a_damaged_entry_is_rebuilt(folder, monkeypatch):
    size(2)
    (entry,) = folder.iterdir()
    good = entry.read_bytes()
    size(3)
    (other,) = set(folder.iterdir()) - {entry}
    entry.write_bytes(good[:-20])
    assert size(2) == 3
    assert entry.read_bytes() == good
    monkeypatch.setattr(process, "build", lambda request, key: process.stored.np.frombuffer(good, "u1"))
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in range(0, len(good), 37)]
    for damaged in [b"", good + b"0", other.read_bytes(), *flipped]:
        entry.write_bytes(damaged)
        assert size(2) == 3
        assert entry.read_bytes() == good


def test_a_model_that_an_earlier_release_built_wrongly_is_rebuilt(folder, monkeypatch):
    """Release 0.1.0 had version 3, and read a => b => c as (a => b) => c."""
    text = "mdp module m x : [0..1]; [a] {} -> (x'=1); endmodule"
    build = process.build
    with monkeypatch.context() as patch:
        patch.setattr(process.stored, "VERSION", 3)
        wrong = {"text": text.format("(x=1 => x=1) => x=1")}
        patch.setattr(process, "build", lambda request, key: build(request | wrong, key))
        prism_source(text.format("x=1 => x=1 => x=1"), "old")
        patch.setattr(process, "build", build)
        assert prism_source(text.format("x=1 => x=1 => x=1"), "old").dynamics.n_states == 1
    assert prism_source(text.format("x=1 => x=1 => x=1"), "old").dynamics.n_states == 2


def test_without_a_usable_cache(folder):
    assert size(2, cache=False) == 3
    assert not folder.exists()
    folder.write_text("a file, in which not even root can make an entry")
    assert size(2) == 3


def test_without_stormpy(folder, load, monkeypatch):
    monkeypatch.setitem(sys.modules, "stormpy", None)
    assert upmdp_gym.load("Toy").n_states == 4
    with pytest.raises(ImportError, match="pip install 'stormpy"):
        load(TEXT, constants={"N": 2})
