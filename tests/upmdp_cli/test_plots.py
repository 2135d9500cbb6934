import io
import re
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import certify
from agents._agent import Iteration
from tests import ROOT
from upmdp_cli import plots

JUMP = np.ones(4, int)


@pytest.fixture
def ax():
    return Figure().subplots()


def texts(ax):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    return [text.strip() for text in ElementTree.fromstring(svg.getvalue()).itertext()]


def test_the_histogram_holds_every_finite_value_and_the_threshold(ax, toy):
    certificate = replace(certify.holdout(toy, JUMP, toy.sample(20, seed=0)), threshold=1.23459)
    assert plots.values([1, 1, 2, np.inf], certificate, ax=ax) is ax
    assert ax.patches[0].get_data().values.tolist() == [0.5, 0, 0, 0, 0.25]
    assert ax.lines[0].get_xdata()[0] == 1.23459
    assert {"4 scenarios (1 infinite, not drawn)", "threshold 1.234"} <= set(texts(ax))


@pytest.mark.parametrize("points", [12, 60, 120])
def test_evenly_spread_counts_give_an_even_histogram(ax, points):
    heights = plots.values(np.arange(points).repeat(20) / 30, ax=ax).patches[0].get_data().values
    assert heights == pytest.approx(np.full(len(heights), 1 / len(heights)))


@pytest.mark.parametrize("values", [[0, 0], [0.3, 0.1 + 0.2], [1e300], [np.inf]])
def test_equal_values_are_drawn_without_magnifying_them(values):
    first, second = Figure().subplots(2)
    plots.values(values, ax=first)
    plots.optimality_gap(values, values, ax=second)
    assert "value" in texts(first)
    if np.isfinite(value := values[0]):
        for low, high in (first.get_xlim(), second.get_xlim(), second.get_ylim()):
            assert low < 0.99 * value <= 1.01 * value < high


@pytest.mark.parametrize("n", [50, 5000])
def test_the_drawn_curve_never_promises_more_than_the_curve(ax, toy, n):
    curve = certify.risk_curve(toy, JUMP, toy.sample(n, seed=0))
    line = plots.risk_curve(curve, ax=ax).lines[0]
    risks, thresholds = line.get_data()
    assert (line.get_drawstyle(), risks[0], risks[-1]) == ("steps-post", curve.risks[0], 1)
    assert (thresholds <= curve.thresholds[curve.risks.searchsorted(risks, "right") - 1]).all()


def test_convergence_and_gap_draw_what_they_are_given():
    first, second = Figure().subplots(2)
    plots.convergence([Iteration(1, 0.0, 0.2, 0.5, 0.2), Iteration(2, 0.1, 0.1, 0.6, 0.2)], ax=first)
    assert [line.get_xydata().tolist() for line in first.lines] == [
        [[1, 0.2], [2, 0.1]],
        [[1, 0.5], [2, 0.6]],
    ]
    plots.optimality_gap([0.1, 0.2, np.inf], [0.3, 0.4, 1], ax=second)
    assert second.lines[0].get_xydata().tolist() == [[0.3, 0.1], [0.4, 0.2]]


@pytest.mark.parametrize("label", [r"$\nosuch{$", r"\$a$ b\\$", "_hidden", "<b>&amp;", "$"])
def test_a_label_is_plain_text(ax, label):
    assert label in texts(plots.values([1, 2], label=label, ax=ax))


@pytest.mark.parametrize("values", [[], [[1, 2]], [np.nan], "text", None])
def test_bad_values_are_refused(ax, values):
    with pytest.raises(ValueError, match="values must be one number for each"):
        plots.values(values, ax=ax)


def test_other_bad_input_is_refused(ax):
    with pytest.raises(ValueError, match="2 values but 1 optima"):
        plots.optimality_gap([1, 2], [1], ax=ax)
    with pytest.raises(ValueError, match="history is empty"):
        plots.convergence((), ax=ax)


def test_matplotlib_is_imported_only_to_draw():
    code = (
        "import sys, upmdp_cli; assert 'numpy' not in sys.modules; draw = upmdp_cli.plots.values;"
        "assert 'matplotlib' not in sys.modules; import matplotlib; matplotlib.use('svg');"
        "assert draw([1, 2]).get_xlabel() == 'value'"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_manual(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "reports.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert (tmp_path / "result.png").read_bytes().startswith(b"\x89PNG")
