import json

import pytest

import certify
import upmdp_gym

pytest.importorskip("stormpy")


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def branch(chance, location, **values):
    assignments = [{"ref": name, "value": value} for name, value in values.items()]
    return {"probability": {"exp": chance}, "location": location, "assignments": assignments}


def named(name, values):
    return {
        "name": name,
        "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values},
    }


def document():
    """Each try succeeds with probability 2p - 1. N successes end the run."""
    chance = op("-", op("*", 2, "p"), 1)
    cost = {"op": "Emin", "exp": "cost", "reach": "done"}
    edges = [
        {
            "location": "busy",
            "guard": {"exp": op("<", "x", "N")},
            "destinations": [
                branch(chance, "busy", x=op("+", "x", 1), cost=op("max", op("%", "x", 2), 0.5)),
                branch(op("-", 1, chance), "busy", cost="p"),
            ],
        },
        {
            "location": "busy",
            "guard": {"exp": op("=", "x", "N")},
            "destinations": [branch(1 / 3, "over"), branch(2 / 3, "over")],
        },
    ]
    places = [
        {"name": "busy", "transient-values": [{"ref": "cost", "value": 10}]},
        {"name": "over", "transient-values": [{"ref": "done", "value": True}]},
    ]
    bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": "N"}
    return {
        "jani-version": 1,
        "name": "tries",
        "type": "mdp",
        "actions": [],
        "constants": [
            {"name": "N", "type": "int"},
            {"name": "p", "type": "real"},
            {"name": "soon", "type": "int", "value": op("+", "N", 1)},
        ],
        "variables": [
            {"name": "x", "type": bounded, "initial-value": 0},
            {"name": "cost", "type": "real", "transient": True, "initial-value": 0},
            {"name": "done", "type": "bool", "transient": True, "initial-value": False},
        ],
        "automata": [{"name": "a", "locations": places, "initial-locations": ["busy"], "edges": edges}],
        "system": {"elements": [{"automaton": "a"}]},
        "properties": [
            named(
                "quick", {"op": "Pmax", "exp": {**op("U", True, "done"), "step-bounds": {"upper": "soon"}}}
            ),
            named("edges", {**cost, "accumulate": ["steps"]}),
            named("states", {**cost, "accumulate": ["exit"]}),
            named("timed", {**cost, "accumulate": ["time"]}),
            named("long run", {"op": "Smax", "exp": "done"}),
        ],
    }


@pytest.fixture
def load(tmp_path):
    def load(model, question, **constants):
        (tmp_path / "tries.jani").write_text(model if isinstance(model, str) else json.dumps(model))
        return upmdp_gym.from_jani(tmp_path / "tries.jani", question, constants=constants)

    return load


# At p = 0.75 there are two failures, two successes and one last step, on average.
@pytest.mark.parametrize(
    ("question", "value"),
    [
        ("quick", 0.25),
        ("edges", 3),
        ("states", 50),
        ('R{"cost"}min=? [F "done"]', 53),
        ("Pmax=? [F<=2 x=1]", 0.75),
    ],
)
def test_values(load, question, value):
    model = load(document(), question, N=2)
    assert model.variables[:2] == ("x", "a_location")
    assert certify.optimum(model, {"p": [0.75]}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ("timed", "timed is not supported"),
        ("long run", "Smax"),
        ("slow", "'slow'; the file has quick, edges"),
    ],
)
def test_unsupported_properties(load, question, message):
    with pytest.raises(ValueError, match=message):
        load(document(), question, N=2)


def test_broken_models(load):
    with pytest.raises(ValueError, match="N has no value, and the declaration of x"):
        load(document(), "quick")
    with pytest.raises(ValueError, match="syntax error at line 2"):
        load("{\n,", "quick")
    with pytest.raises(ValueError, match="nested too deeply"):
        load("[" * 100_000, "quick")
    model = document()
    del model["automata"][0]["edges"][0]["guard"]
    with pytest.raises(ValueError, match=r"out-of-bounds value \(3\) for the variable 'x'"):
        load(model, "quick", N=2)
