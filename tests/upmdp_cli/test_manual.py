"""Every example, and every Python and shell block in the manual, runs as written.

A block that cannot run has `<!-- not run: REASON -->` on the line before it.
Its syntax and options are still checked.
"""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from PIL import Image

import agents
from tests import ROOT
from upmdp_cli import main
from upmdp_cli._inputs.parameters import _FORMS

PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)? *```(\w*)\n((?s:.*?))^ *```", re.MULTILINE)

# What another test runs, to check more of its result.
ELSEWHERE = {
    "docs/agents.md": "agents/test_agent.py",
    "docs/cluster.md": "certify/values/test_cluster.py",
    "docs/rl.md": "agents/rl/test_sb3.py",
    "examples/from_files.py": "upmdp_cli/commands/test_own_models.py",
    "examples/ppo_sav.py": "agents/rl/test_rl_examples.py",
}
SETTING_UP = ("./test", ".ci/run", "pip install ", "git clone ")  # CI does these itself


def blocks(page, *languages):
    """Each block's text, and whether it is to be run."""
    found = BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))
    return [(text, not mark) for mark, language, text in found if language in languages]


def commands(page):
    """Each `upmdp` line's arguments, and whether it is to be run."""
    for language in ("sh", "bash", ""):
        for text, runs in blocks(page, language):
            for line in map(str.strip, text.replace("\\\n", " ").splitlines()):
                if line.startswith(("upmdp ", "./run ")):
                    arguments = shlex.split(line, comments=True)[1:]
                    # The whole tables take too long, and other tests run the quick ones.
                    yield arguments, runs and arguments[0] not in ("reproduce", "baselines")
                elif language and runs and line and not line.startswith(("#", *SETTING_UP)):
                    script = re.match(r"python ((examples|benchmarks)/\w+\.py)", line)
                    assert script and (ROOT / script[1]).exists(), f"{page}: mark as not run: {line}"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks_run(page, checkout):
    for text, _ in blocks(page, "python"):
        compile(text, page, "exec")
    if page not in ELSEWHERE:
        exec(compile("\n".join(text for text, runs in blocks(page, "python") if runs), page, "exec"), {})


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "bash", "")])
def test_shell_blocks_run(page, checkout):
    for arguments, runs in commands(page):
        if runs:
            assert "--scheduler" not in " ".join(arguments), f"{page}: mark as not run: {arguments}"
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, (arguments, result.output)
        else:
            command = main.get_command(click.Context(main), arguments[0])
            command.make_parser(click.Context(command)).parse_args(arguments[1:])


def test_no_block_is_overlooked():
    for page in PAGES:
        text = (ROOT / page).read_text(encoding="utf-8")
        assert 2 * len(BLOCK.findall(text)) == len(re.findall(r"^ *```", text, re.MULTILINE)), page
    assert any(runs for _, runs in commands("README.md"))


def test_every_example_has_a_test():
    for name in {*ELSEWHERE, *(f"examples/{path.name}" for path in ROOT.glob("examples/*.py"))}:
        test = ROOT / "tests" / ELSEWHERE[name] if name in ELSEWHERE else Path(__file__)
        assert f'"{Path(name).name}"' in test.read_text(encoding="utf-8"), name


@pytest.fixture
def example(checkout, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(f"examples/{name}", run_name="__main__")
        return capsys.readouterr().out

    return run


def test_the_first_example(example):
    printed = example("first_certificate.py")
    ferry, road, fitted = map(float, re.findall(r"at least (0\.\d+)", printed))
    # Taking the road two times in three is on time with probability 11/15 in any weather.
    assert max(ferry, road) + 0.05 < fitted == pytest.approx(11 / 15, abs=0.005)
    assert int(re.search(r"(\d+) of 1000", printed)[1]) == pytest.approx(733, abs=56)


def test_the_taxi_gets_its_certified_return(example):
    pattern = r"at least (\S+)\.\n.*return (\S+), standard error (\S+)"
    certified, played, error = map(float, re.search(pattern, example("rainy_taxi.py")).groups())
    assert played == pytest.approx(certified, abs=4 * error) and error < 0.2


def test_the_terrain_is_what_its_script_writes(example):
    (written := Path("examples/terrain.csv")).unlink()
    example("make_terrain.py")
    assert written.read_text() == (ROOT / "examples" / "terrain.csv").read_text()


def test_the_flights_are_filmed(example):
    assert example("watch_flights.py", "film.gif").count("the goal") == 4
    with Image.open("film.gif") as film:
        assert film.n_frames > 8


def test_a_short_training_of_the_uav(example, monkeypatch):
    pytest.importorskip("sb3_contrib")
    monkeypatch.setattr("agents.Subgradient", partial(agents.Subgradient, iterations=2))
    assert example("ppo_uav.py", "0", "8192", "30").count("at least") == 3


def test_a_short_training_on_uncertain_poles(example):
    pytest.importorskip("stable_baselines3")
    assert example("ppo_cartpole.py", "512", "50").count("at least") == 2


def test_the_route_without_storm_names_every_other_dependency():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = [re.match(r"\w+", one)[0] for one in needed if not one.startswith("stormpy")]
    assert f"pip install {' '.join(names)}\n" in (ROOT / "README.md").read_text(encoding="utf-8")


OPTIONS = [
    param for command in main.commands.values() for param in command.params if isinstance(param, click.Option)
]


def test_every_option_has_help():
    assert [option.opts for option in OPTIONS if not option.help] == []


def test_the_page_on_the_command_names_only_options_that_exist():
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(--[a-z-]+)", page)) <= {name for option in OPTIONS for name in option.opts}


def test_the_help_gives_the_arguments_of_each_distribution():
    text = next(option.help for option in OPTIONS if option.opts == ["--param"])
    assert [name for name, form in _FORMS.items() if f" {name}({','.join(form.arguments)})" not in text] == []
