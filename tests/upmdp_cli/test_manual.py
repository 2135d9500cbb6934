"""The example, and the code in the README and the pages on environments and the command, run as written."""

import re
import runpy
from pathlib import Path

import pytest

from upmdp_cli import main

ROOT = Path(__file__).parents[2]


def test_the_first_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "first_certificate.py"))
    printed = capsys.readouterr().out
    ferry, road, fitted = map(float, re.findall(r"at least (0\.\d+)", printed))
    # Taking the road two times in three is on time with probability 11/15 in any weather.
    assert max(ferry, road) + 0.05 < fitted == pytest.approx(11 / 15, abs=0.005)
    assert int(re.search(r"(\d+) of 1000", printed)[1]) == pytest.approx(733, abs=56)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/your-model.md", "docs/environments.md", "docs/guarantees.md"]
)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks), page, "exec"), {})


def test_every_option_is_documented():
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    options = {name for command in main.commands.values() for param in command.params for name in param.opts}
    assert {name for name in options if name.startswith("--") and f"`{name}" not in page} == set()
