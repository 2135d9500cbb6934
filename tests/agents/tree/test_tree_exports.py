"""Exported code plays the certified table, in every state and for every draw, whatever things are called."""

import ast
import ctypes
import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import upmdp_gym
from agents._tree.exporting import export
from agents._tree.growing import regression_tree
from agents._tree.rulebook import rulebook
from agents._tree.wording import Wording
from certify._policies import mixture

ODD = [
    "*/ x /*",
    "/*/",
    'a"b\\',
    "it's",
    "??/",
    "a\nb\r",
    "if",
    "\u202e\0é",
    "&lt;",
    '"""',
    "\\N",
    "coding: x",
    "",
]
VARIABLES = ["class", "int", "act", "draw", "variables", "state", "ﬁ", "fi", "random", "X", "x"]


def python_table(path, model):
    source = path.read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    assert [node.name for node in nodes if isinstance(node, ast.FunctionDef)] == ["act"]
    assert {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names} <= {"random"}
    exec(source, names := {})
    draws, counts = 1000 if "random" in names else 1, np.zeros(model.action_mask.shape)
    for state, row in enumerate(model.valuations.tolist()):
        every, variables = iter(range(draws)), dict(zip(model.variables, row, strict=True))
        names["random"] = SimpleNamespace(randrange=lambda n, every=every: next(every) if n == 1000 else None)
        counts[state] = np.bincount([names["act"](**variables) for _ in range(draws)], None, model.n_actions)
    return counts / draws


def c_table(path, model):
    driver = path.with_name("driver.c")
    driver.write_text(
        f'#include "{path.name}"\nvoid count(const long long *state, double *counts) {{\n'
        "int draw; for (draw = 0; draw < 1000; draw++) counts[act(state, draw)]++; }\n"
    )
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, driver, "-o", path.with_suffix(".so")], check=True)
    count, counts = ctypes.CDLL(str(path.with_suffix(".so"))).count, np.zeros(model.action_mask.shape)
    for row, tally in zip(np.ascontiguousarray(model.valuations, dtype=np.int64), counts, strict=True):
        count(row.ctypes, tally.ctypes)
    return counts / 1000


def check_dot(path, leaves):
    """With its strings taken out, only our own statements are left."""
    bare = re.sub(r'"(?:[^"\\\n]|\\[\\"n])*"', "S", path.read_text(encoding="utf-8"))
    statement = r"    (n\d+ \[shape=\w+, |n\d+ -> n\d+ \[)label=S\];\n"
    assert re.fullmatch(rf"digraph policy {{\n    graph \[ordering=out, label=S\];\n({statement})+}}\n", bare)
    assert (bare.count("ellipse"), bare.count("->")) == (leaves, 2 * leaves - 2)
    if shutil.which("dot"):  # Graphviz itself, where it is installed
        drawn = subprocess.run(["dot", "-Tsvg", path], check=True, capture_output=True).stdout
        assert drawn.count(b"<ellipse") == leaves


def odd_model(rng, variables, names):
    builder = upmdp_gym.ModelBuilder(names[0], variables=variables)
    large = 2**40 * int(rng.integers(2))  # neighbours that single precision cannot tell apart
    states = [(large + i - 2, word, flag) for i in range(3) for word in names[:2] for flag in (False, True)]
    for state in states:
        for action in rng.permutation(len(names))[: rng.integers(1, len(names) + 1)]:
            builder.add(state, names[action], {states[rng.integers(len(states))]: 1})
    return builder.build(start=states[0], goal=states[-1:])


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    variables=st.lists(st.sampled_from(VARIABLES), min_size=3, max_size=3, unique=True),
    names=st.lists(st.sampled_from(ODD) | st.text(max_size=4), min_size=3, max_size=4, unique=True),
    leaves=st.integers(2, 9),
    sharpness=st.sampled_from([1, 8, 10**6]),
)
def test_any_tree_in_any_names(tmp_path_factory, seed, variables, names, leaves, sharpness):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("tree")
    model = odd_model(rng, variables, names)
    targets = rng.random(model.action_mask.shape)
    tree = regression_tree(model.valuations, targets, np.ones(model.n_states), leaves, random_state=0)
    chances = rng.random((len(tree.leaves), model.n_actions))
    rules = rulebook(tree, (chances / chances.max(axis=1, keepdims=True)) ** sharpness)
    wording, table = Wording(model, rules), rules.table(model)
    for name in "p.py", "p.c", "p.dot":
        export(folder / name, wording)
    assert not table[~model.action_mask].any()
    assert np.array_equal(python_table(folder / "p.py", model), table)
    assert np.array_equal(c_table(folder / "p.c", model), table)
    check_dot(folder / "p.dot", len(rules.tree.leaves))
    lines = wording.text().split("\n")
    assert all(map(str.isprintable, lines))
    assert sum(line.lstrip().startswith(("if ", "elif ")) for line in lines) == len(rules.tree.tests)


@pytest.mark.parametrize(("name", "leaves"), [("Betting", 1), ("Betting", 5), ("Aircraft", 8)])
def test_a_fitted_tree(tmp_path, name, leaves):
    model = upmdp_gym.load(name)
    tree = agents.DecisionTree(agents.Nominal(), leaves=leaves, seed=0).fit(model, model.sample(10, seed=0))
    tree.export(tmp_path / "p.py")
    tree.export(str(tmp_path / "p.c"))
    table = mixture(model, tree.policy)[0][1]
    assert python_table(tmp_path / "p.py", model) == pytest.approx(table, abs=1e-15)
    assert c_table(tmp_path / "p.c", model) == pytest.approx(table, abs=1e-15)
    exec((tmp_path / "p.py").read_text(encoding="utf-8"), names := {})
    with pytest.raises(TypeError, match="takes the variables"):
        names["act"](typo=1, **dict.fromkeys(model.variables, 0))
    with pytest.raises(ValueError, match="whole numbers"):
        names["act"](**dict.fromkeys(model.variables, 0.5))
    with pytest.raises(ValueError, match=r"ends in \.py, \.c or \.dot"):
        tree.export(tmp_path / "p.npz")


def test_an_action_whose_name_depends_on_the_state():
    builder = upmdp_gym.ModelBuilder(variables=["x"])
    for x in range(3):
        builder.add(x, "first", {x + 1: 1})
        builder.add(x, "second", {x + 1: 1})
    model = builder.build(start=0, goal=[3])
    local = ("stay", "walk", "run"), np.array([[0, 1], [0, 1], [0, 2], [0, 0]])
    model = replace(model, _dynamics=replace(model._dynamics, local_names=local))
    tree = regression_tree(model.valuations, np.eye(2)[[0, 1, 1, 1]], np.ones(4), 2)
    text = Wording(model, rulebook(tree, np.array([[0.25, 0.75], [0, 1]]))).text()
    assert text == "if x <= 0:\n    stay 25%, walk 75%\nelse:\n    action 1 (walk or run)"


def test_the_rules_give_the_order_in_which_a_disabled_action_is_replaced():
    builder = upmdp_gym.ModelBuilder(variables=["x"])
    for x, actions in enumerate([("walk", "crawl", "run"), ("crawl", "walk")]):
        for action in actions:
            builder.add(x, action, {x + 1: 1})
    model = builder.build(start=0, goal=[2])
    run = np.eye(3)[[model.action_names.index("run")]]
    text = Wording(
        model, rulebook(regression_tree(model.valuations, run[[0] * 3], np.ones(3), 1), run)
    ).text()
    order = text.rpartition("The order is: ")[2].rstrip(".").split(", ")
    env = upmdp_gym.make(model)
    env.reset(seed=0)
    env.step(0)
    enabled = [name for name, on in zip(model.action_names, env.unwrapped.action_masks(), strict=True) if on]
    assert text.startswith("run\n") and order == list(model.action_names) and order[0] == enabled[0]
