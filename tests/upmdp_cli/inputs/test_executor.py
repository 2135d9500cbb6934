import json
import socket
import sys

import pytest
from click.testing import CliRunner

from certify._episodes import remote
from upmdp_cli import main
from upmdp_cli._inputs import MOST_WORKERS, executor


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def certificate(line):
    result = run(f"{line} --holdout 70000 --risk 0.05 --json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["certificate"]


def test_the_certificate_is_the_same_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = certificate("solve Toy --agent nominal --out policy.npz --threads 1")
    assert certificate("certify Toy policy.npz --threads 3") == expected
    assert certificate("solve Toy --agent nominal --workers 1 --threads 2") == expected
    with executor.local_cluster(1, 1) as client:
        assert certificate(f"certify Toy policy.npz --scheduler {client.scheduler.address}") == expected
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 2


def test_an_unreachable_scheduler_is_found_before_the_fit(monkeypatch):
    monkeypatch.setattr(executor, "_PATIENCE", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # it never listens
        result = run(f"solve Toy --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "cannot reach a Dask scheduler at tcp://127.0.0.1" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--workers 2 --scheduler tcp://127.0.0.1:0", "not both"),
        ("--workers 0", "range"),
        ("--threads 0", "range"),
        ("--scheduler 127.0.0.1", "an address such as"),
        ("--scheduler http://127.0.0.1:0", "an address such as"),
        ("--scheduler 127.0.0.1:99999", "an address such as"),
    ],
)
def test_mistakes(options, message):
    result = run(f"solve Toy {options}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run("solve Toy --workers 2")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "upmdp-gym[cluster]" in result.stderr


def test_the_command_allows_as_many_workers_as_the_library():
    assert MOST_WORKERS == remote.MOST_WORKERS
