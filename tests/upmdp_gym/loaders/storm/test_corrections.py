"""Expressions that Storm alone gets wrong or cannot parse, against Python's arithmetic."""

import json
import math

import numpy as np
import pytest

import certify
import upmdp_gym
from upmdp_gym._loaders.storm.loaders import prism_source

pytest.importorskip("stormpy")

XS = range(-4, 5)
NUMBERS = {
    "pow(-x,2)": lambda x: x * x,
    "(-x)^3": lambda x: -(x**3),
    "pow(K,x+4)": lambda x: (-3) ** (x + 4),
    "pow(K,2)+x": lambda x: 9 + x,
    "floor(pow(half,x))": lambda x: math.floor((-0.5) ** x),
    "mod(x,3)": lambda x: x % 3,
    "mod(x-1,\n2)": lambda x: (x - 1) % 2,
    "mod(mod(x,4),3)": lambda x: x % 4 % 3,
    "x%2+(x+1)%3": lambda x: x % 2 + (x + 1) % 3,
    "ZERO+x": lambda x: x,
    "floor(7*x*30/10)": lambda x: 21 * x,
    "floor(7*big/10)+x": lambda x: 63 + x,
    "floor(big/10*7)+x": lambda x: 63 + x,
    "floor(big*0.1)+x": lambda x: 9 + x,
    "(x/10=0.1 ? 1 : 0)": lambda x: x == 1,
    "(x*1e-30>2.5e-30 ? 1 : 0)": lambda x: x > 2,
    "((x+5)/ZERO>5 ? 1 : 0)": lambda x: 1,
    "ceil(log(big+35,5))+floor(log(big+153,3))": lambda x: 8,
    "(pow(-big,0.5)<0 ? 1 : 0)": lambda x: 0,
    "(x>0 => x>1 => x>2 ? 1 : 0)": lambda x: x != 2,
    "(x>0 => x=1 | x=2 ? 1 : 0)": lambda x: x < 3,
    "(x>0 <=> x>1 <=> x>2 ? 1 : 0)": lambda x: x == 1 or x > 2,
    "func(max,x,1)": lambda x: max(x, 1),
    "(!x=1 & !x>2 ? 1 : 0)": lambda x: x != 1 and x <= 2,
    "(x>0 <=> x>1 | x=K ? 1 : 0)": lambda x: (x > 0) == (x > 1 or x == -3),
    "(x<0 => x=1 <=> !x>-2 ? 1 : 0)": lambda x: x >= 0 or (x == 1) == (x <= -2),
}


def test_guards_updates_labels_and_rewards():
    commands, tail = "", ""
    for i, (text, value) in enumerate(NUMBERS.items()):
        right = " | ".join(f"(x={x} & ({text})={int(value(x))})" for x in XS)
        commands += f"[a{i:02}] y=9999 & ({right}) -> (y'={text});\n"
        tail += f'label "l{i}" = {right}; rewards "r{i}" true : p*(9000+({text})); endrewards\n'
    source = prism_source(
        "nondeterministic const K=-3; const double half=-0.5; const ZERO=mod(K,3); prob p;\n"
        f"module m x:[-4..4]; y:[-9999..9999]; big:[0..90];\n{commands}endmodule\n"
        f"init y=9999 & big=90 endinit\n{tail}",
        "numbers",
    )
    dynamics, starts = source.dynamics, np.flatnonzero(source.start)
    table, xs = dynamics.table.evaluate(np.ones((1, 1)))[:, 0], dynamics.valuations[starts, 0].tolist()
    assert sorted(xs) == list(XS)
    for i, (text, value) in enumerate(NUMBERS.items()):
        expected, rows = [int(value(x)) for x in xs], starts * dynamics.n_actions + i
        assert dynamics.labels[f"l{i}"].all(), text
        assert dynamics.action_mask[starts, i].all(), text
        assert dynamics.valuations[dynamics.successors[dynamics.indptr[rows]], 1].tolist() == expected, text
        assert table[source.rewards[f"r{i}"][rows]] - 9000 == pytest.approx(expected), text


def test_a_division_in_an_initial_condition_is_not_rounded(load):
    text = "mdp module m x:[0..5]; endmodule init {} endinit"
    assert load(text.format("x/2=1")).valuations.tolist() == [[2]]
    with pytest.raises(ValueError, match="initial states cannot depend on pow of a variable"):
        load(text.format("pow(2,x)=4"))


def test_a_logarithm_in_a_property_is_exact_at_a_power(load):
    model = load("mdp module m x:[0..1000] init 1000; endmodule", "Pmax=? [F log(x,10)=3]")
    assert model.goal.tolist() == [True]


def test_a_ring_survives_the_rewriting_of_a_reward(load):
    text = """probabilistic const double rate;
    module ring x:[0..2]; [] true -> rate : (x'=mod(x-1,3)) + 1-rate : true; endmodule
    rewards true : max(1, min(x, 5)); endrewards"""
    assert certify.optimum(load(text, "R=? [F x=1]"), {"rate": [0.5]}) == pytest.approx(2 * 1 + 2 * 2)


@pytest.mark.parametrize(
    ("commands", "partner", "message"),
    [
        ("u : int; endmodule module copy = m[x=z, u=v]", "", "u needs a range.* module m is renamed"),
        ("[a] 2*x%3=0 -> true;", "", r"% at line 2 .* write mod\(a, b\)"),
        ("[a] -x^2=1 -> true;", "", "line 2 needs parentheses"),
        ("[a] x<1e999999999 -> true;", "", "1e999999999 at line 2 is out of range"),
        ("[a] x^2^3=1 -> true;", "", "line 2 needs parentheses"),
        ("[a] x=0 -> (x'=pow(2,x-1));", "", "line 2 .*assigns a fraction to the integer x"),
        ("u : [0..3] init 3/2;", "", "initial value of u must be whole"),
        ("[a] x=0 &\n-> true;", "", "syntax error at line 3"),
        ("[a] true -> p/x : true + 1-p/x : (x'=1);", "", "divides by zero; the candidates are at line 2$"),
        ("[a] true -> true;", "[a] true -> 0.5 : true + 0.4 : (y'=true);", r"9/10.*line 3 \(module n\)"),
        ("[a] true -> 0.5 : true;", "[a] true -> 1 : true + 1 : (y'=true);", "line 2 .*0.5 .*line 3 .*to 2"),
    ],
)
def test_refusals(load, commands, partner, message):
    with pytest.raises(ValueError, match=message):
        load(
            f"mdp const double p;\nmodule m x:[0..2]; {commands} endmodule\n"
            f"module n y:bool; {partner} endmodule"
        )


def test_renamed_modules_globals_and_formulas_survive_the_rewriting(load):
    text = """mdp const int N=3; const double p; const double q=1-p; global g:[0..2*N/2];
    formula previous = mod(x-1,N); formula wear = 7*x/10;
    module m x:[0..N-1];
      [] g<N & wear<1 -> p : (x'=previous) & (g'=g+1) + q : (g'=g+1);
      [done] g=N -> true;
    endmodule
    module n = m[x=y] endmodule
    label "both" = x=2 & y=2;"""
    # Two successes in three tries.
    value = certify.optimum(load(text, 'Pmax=? [F "both"]'), {"p": [0.3]})
    assert value == pytest.approx(3 * 0.3**2 * 0.7 + 0.3**3)


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def fork(folder, guard, value=1):
    """From x = -3, sets s to `value` with probability p."""
    destinations = [
        {"location": "l", "probability": {"exp": chance}, "assignments": [{"ref": "s", "value": s}]}
        for chance, s in (("p", value), (op("-", 1, "p"), 2))
    ]
    edge = {"location": "l", "guard": {"exp": op("∧", op("=", "s", 0), guard)}, "destinations": destinations}
    document = {
        "jani-version": 1,
        "name": "fork",
        "type": "mdp",
        "constants": [{"name": "p", "type": "real"}],
        "variables": [{"name": name, "type": "int", "initial-value": v} for name, v in (("s", 0), ("x", -3))],
        "automata": [
            {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}
        ],
        "system": {"elements": [{"automaton": "a"}]},
    }
    (folder / "fork.jani").write_text(json.dumps(document))
    return certify.optimum(upmdp_gym.from_jani(folder / "fork.jani", "Pmax=? [F s=1 & x=-3]"), {"p": [0.3]})


def test_janis_sign_and_truncation(tmp_path):
    assert fork(tmp_path, op("<", {"op": "sgn", "exp": "x"}, 0)) == pytest.approx(0.3)
    assert fork(tmp_path, op("=", {"op": "trc", "exp": op("/", "x", 2)}, -1)) == pytest.approx(0.3)


def test_a_quotient_for_a_jani_integer_must_be_whole(tmp_path):
    assert fork(tmp_path, True, op("/", "x", -3)) == pytest.approx(0.3)
    with pytest.raises(ValueError, match="assigns a fraction to the integer s"):
        fork(tmp_path, True, op("/", "x", -2))


def test_a_jani_edge_has_the_name_that_saved_policies_hold(tmp_path):
    half = {"op": "floor", "exp": op("/", 3, 2)}
    fork(tmp_path, op("<", "x", 0.5), half)
    (name,) = upmdp_gym.from_jani(tmp_path / "fork.jani", "Pmax=? [F s=1]").action_names
    assert (
        name == "[] a: l ((s = 0) & (-3 < 1/2)) -> p : l [ s := floor((3 / 2)) ] ... 94729f371078"
    )  # as in release 0.1.0


def test_jani_arrays_synchronisation_and_arithmetic(tmp_path):
    def cell(array, index):
        return {"op": "aa", "exp": array, "index": index}

    def automaton(array, chance, success):
        destinations = [
            {"location": "l", "probability": {"exp": q}, "assignments": [{"ref": cell(array, 1), "value": v}]}
            for q, v in ((chance, success), (op("-", 1, chance), 2))
        ]
        guard = {"exp": op("=", cell(array, 1), 0)}
        edge = {"location": "l", "action": "go", "guard": guard, "destinations": destinations}
        return {
            "name": f"of_{array}",
            "locations": [{"name": "l"}],
            "initial-locations": ["l"],
            "edges": [edge],
        }

    kind = {"kind": "array", "base": {"kind": "bounded", "base": "int", "lower-bound": -9, "upper-bound": 9}}
    both = op("∧", op("=", cell("c", 1), 1), op("=", cell("d", 1), 4))
    document = {
        "jani-version": 1,
        "name": "pair",
        "type": "mdp",
        "features": ["arrays", "derived-operators"],
        "actions": [{"name": "go"}],
        "constants": [{"name": "p", "type": "real"}, {"name": "K", "type": "int", "value": -2}],
        "variables": [
            {"name": name, "type": kind, "initial-value": {"op": "av", "elements": [2, 0]}} for name in "cd"
        ],
        "automata": [
            automaton("c", op("pow", "p", 2), op("%", op("-", 0, cell("c", 0)), 3)),
            automaton("d", 0.25, op("pow", "K", cell("d", 0))),
        ],
        "system": {
            "elements": [{"automaton": "of_c"}, {"automaton": "of_d"}],
            "syncs": [{"synchronise": ["go", "go"], "result": "go"}],
        },
        "properties": [{"name": "both", "expression": {"op": "Pmax", "exp": {"op": "F", "exp": both}}}],
    }
    (tmp_path / "pair.jani").write_text(json.dumps(document))
    for question in ("both", "Pmax=? [X c_at_1=1 & d_at_1=4]"):
        model = upmdp_gym.from_jani(tmp_path / "pair.jani", question)
        assert model.action_names == ("go",)
        assert certify.optimum(model, {"p": [0.6]}) == pytest.approx(0.36 * 0.25)
