import itertools
from fractions import Fraction

import numpy as np
import pytest

import certify
from tests import ROOT
from upmdp_gym._loaders.storm.loaders import prism_source

stormpy = pytest.importorskip("stormpy")

CHANCES = [
    "p",
    "q*p",
    "p/(p+q)",
    "pow(1-p,x+1)",
    "(x+1)/5*q",
    "0.25",
    "max(x/4,0.1)*p",
    "mod(x,2)*q",
    "2*p-1",
]
GUARDS = ["true", "x<3", "x>0", "b", "!b", "y=x", "y<2"]
UPDATES = {
    "one": ["(x'=min(x+1,3))", "(x'=0)", "(b'=!b)", "(x'=3-x)&(b'=true)", "true"],
    "two": ["(y'=mod(y+1,3))", "(y'=floor(x/2))", "true"],
}


def module(commands, head="mdp const double p;", tail="", variables="x : [0..3];"):
    return f"{head}\nmodule m\n{variables}\n{commands}\nendmodule\n{tail}"


def random_program(seed):
    rng = np.random.default_rng(seed)
    text = f"{'dtmc' if seed % 3 == 2 else 'mdp'} const double q; const double unused; const double p;\n"
    for name, variables in [("one", "b : bool; x : [0..3];"), ("two", "y : [0..2];")]:
        text += f"module {name} {variables}\n"
        for label in ["", "", "a", *rng.choice(["a", "c", name + "_own"], 2)]:
            chance, (first, second) = rng.choice(CHANCES), rng.choice(UPDATES[name], 2)
            text += f"[{label}] {rng.choice(GUARDS)} -> {chance} : {first} + 1-({chance}) : {second};\n"
        text += "endmodule\n"
    return (
        text
        + 'label "far" = x+y>2; rewards "cost" x>0 : p*floor(x/2); [a] b : min(y,1)+q; []true:2; endrewards'
    )


def rounded(numbers):
    return tuple(np.round(np.asarray(numbers) + np.pi * 1e-11, 9).tolist())


def ours(source, point):
    """For each state: whether it is far, and the reward and the distribution of each choice."""
    dynamics = source.dynamics
    table = dynamics.table.evaluate(np.array([[point[name] for name in dynamics.table.parameters]]))[:, 0]
    states = list(map(tuple, dynamics.valuations.tolist()))
    rank, found = np.argsort(np.lexsort(dynamics.valuations.T[::-1])), {}
    for state, key in enumerate(states):
        choices = []
        for row in state * dynamics.n_actions + np.flatnonzero(dynamics.action_mask[state]):
            part = slice(*dynamics.indptr[row : row + 2])
            chances = np.bincount(
                rank[dynamics.successors[part]], table[dynamics.expressions[part]], len(states)
            )
            choices.append(rounded([table[source.rewards["cost"][row]], *chances]))
        found[key] = bool(dynamics.labels["far"][state]), sorted(choices)
    return found


def storms(path, point):
    """The same from Storm's builder for floats, with the parameters set beforehand."""
    program, _ = stormpy.instantiate_constants(stormpy.parse_prism_program(path, simplify=False), point)
    model = stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True))
    columns = [
        model.state_valuations.get_values_states(program.expression_manager.get_variable(v)) for v in "bxy"
    ]
    states = [tuple(map(int, values)) for values in zip(*columns, strict=True)]
    rank, rewards, found = {key: i for i, key in enumerate(sorted(states))}, model.reward_models["cost"], {}
    row = itertools.count()
    for state, key in enumerate(states):
        choices = []
        for action in model.states[state].actions:
            chances = np.zeros(len(states))
            for transition in action.transitions:
                chances[rank[states[transition.column]]] += transition.value
            earned = rewards.state_rewards[state] + rewards.state_action_rewards[next(row)]
            choices.append(rounded([earned, *chances]))
        found[key] = "far" in model.get_labels_of_state(state), sorted(choices)
    return found


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 30))])
def test_random_programs_match_storms_instantiation(seed, tmp_path):
    path = tmp_path / "random.prism"
    path.write_text(random_program(seed))
    source = prism_source(path.read_text(), "random")
    assert source.dynamics.table.parameters == ("q", "unused", "p")
    for point in ({"p": 0.625, "q": 0.25, "unused": 0.0}, {"p": 0.875, "q": 0.75, "unused": 1.0}):
        assert ours(source, point) == storms(path, point)


def test_high_powers_and_exact_zeros(load):
    commands = """[a] x=0 -> 1-pow(1-p,60) : (x'=1) + pow(1-p,60) : (x'=2);
                  [b] x=0 -> p*(1-p-q)+q*(1-p-q) : (x'=1) + 1-(p+q)*(1-p-q) : (x'=2);"""
    model = load(module(commands, "mdp const double p; const double q;"))
    matrix = model.transition_matrix({"p": 0.7, "q": 0.3}).toarray()
    assert matrix[0, 1:] == pytest.approx([1, float((1 - Fraction(0.7)) ** 60)], rel=1e-12, abs=0)
    assert matrix[1].tolist() == [0, 0, pytest.approx(1)]


def test_constants(load):
    head = "mdp const int N; const int K; const double q; const double p; const bool on; formula near = x>=K;"
    text = module(
        "[go] on & x<N -> p*q : (x'=x+1) + 1-p*q : (b'=true);", head, variables="x : [0..N]; b : bool;"
    )
    given = {"N": np.int64(3), "q": 0.5, "on": True}
    model = load(text, "Pmax=? [!b U near]", constants={**given, "K": 2})
    assert (model.name, model.parameters, model.variables) == ("model", ("p",), ("x", "b"))
    assert model._dynamics.describe_state(0) == "state 0 (x=0, b=false)"
    assert certify.optimum(model, {"p": [0.6]}) == pytest.approx(0.3**2)
    with pytest.raises(ValueError, match=r"\bK\b"):
        load(text, "Pmax=? [F x=K]", constants=given)


@pytest.mark.parametrize(
    ("text", "constants", "message"),
    [
        (module("[a] true -> (x'=x+1);"), {}, r"line 4 .*out-of-bounds value \(4\) for the variable 'x'"),
        (module("", variables="x : [0..2] init 3;"), {}, r"x starts at 3, outside \[0..2\]"),
        (module("[a] x=0 -> 1/3 : (x'=1) + 1/3 : (x'=2);"), {}, "line 4 .*sum to 2/3"),
        (module("[a] x=0 -> 1.5 : (x'=1) + -0.5 : (x'=2);"), {}, "line 4 .*negative"),
        (
            module("[a] x=0 -> 0.9999999999999 : (x'=1); [b] x=1 -> 0.5 : true;"),
            {},
            r"'b' .*\(x=1\) sum to 0.5",
        ),
        (module("[a] true -> 0.9999999999999 : (x'=x+1);"), {}, "out of its range"),
        (module("[a] x<N -> true;", "mdp const int N;"), {}, "N has no value, and the guard of .* line 4"),
        (module("[a] x<p -> true;"), {}, "parameter p occurs in the guard of the command at line 4"),
        (
            module("[a] true -> true;", tail="rewards p>0.5 : 1; endrewards"),
            {},
            "parameter p occurs in a cond",
        ),
        (module("[a] true -> (x'=x/2);"), {}, "line 4 .*quotient"),
        (module("[a] true -> (x'=1)"), {}, "syntax error at line 5"),
        (module("", tail="system m ||| m endsystem"), {}, "endsystem block is not supported"),
        (module("[a] true -> 3 : true;", "ctmc"), {}, "type is ctmc"),
        (module("[a] true -> true;"), {"P": 1}, "P is not in the model; those without a value are p"),
        (module("[a] x<N -> true;", "mdp const int N;"), {"N": 2.5}, "N has type int; got 2.5"),
        (module(f"[a] {'(' * 50_000}true{')' * 50_000} -> true;"), {}, "nested too deeply"),
    ],
    ids=itertools.count(),
)
def test_refusals_name_the_place(load, capfd, text, constants, message):
    with pytest.raises(ValueError, match=f"^model.prism: .*{message}"):
        load(text, constants=constants)
    assert capfd.readouterr() == ("", "")


def test_a_sum_that_depends_on_the_scenario_is_checked_there(load):
    commands = "[a] x=0 -> p : (x'=1) + q : (x'=2); [a] x=1 -> 0.3333333333333333 : true + 2/3 : (x'=3);"
    model = load(module(commands, "mdp const double p; const double q;"))
    assert len(model.scenarios({"p": [0.06], "q": [0.94]})) == 1
    with pytest.raises(ValueError, match=r"sum to 0\.7"):
        model.scenarios({"p": [0.3], "q": [0.4]})


def test_limits(load, monkeypatch):
    commands = "".join(f"[] {v}<9999 -> p : ({v}'={v}+1) + 1-p : true;" for v in "xyz")
    huge = module(commands, variables="x : [0..9999]; y : [0..9999]; z : [0..9999];")
    with pytest.raises(ValueError, match="more than 20,000 reachable states"):
        load(huge, max_states=20_000)
    line = module("[a] x<3 -> (x'=x+1);")
    assert load(line, max_states=4).n_states == 4
    with pytest.raises(ValueError, match="more than 3 reachable states"):
        load(line, max_states=3)  # from the cache
    monkeypatch.setenv("UPMDP_BUILD_GB", "0.1")
    with pytest.raises(ValueError, match=r"more than 0\.1 GB"):
        load(huge)


def test_deadlocks_and_several_initial_states(load):
    text = module("[a] x=0 -> p : (x'=2) + 1-p : (x'=3);", tail="init x<2 endinit")
    model = load(text, "Pmax=? [F x=2]")
    assert certify.optimum(model, {"p": [0.6]}) == pytest.approx(0.3)
    stuck = int(np.argmax(model.valuations[:, 0] == 1))
    assert model.labels["deadlock"][stuck]
    assert model.action_name(stuck, 0) == "(stay)"


def test_a_saved_policy_survives_reordered_commands(load, tmp_path):
    commands = [
        "[] x=0 -> p : (x'=1) + 1-p : (x'=2);",
        "[] x=0 -> 0.1 : (x'=1) + 0.9 : (x'=2);",
        "[go] x=0 -> (x'=2);",
        "[try] x=1 | x=2 -> p/x : (x'=3) + 1-p/x : (x'=4);",
        "[try] x=1 | x=2 -> 0.2 : (x'=3) + 0.8 : (x'=4);",
    ]
    first, second = (
        load(module("\n".join(order), variables="x : [0..4];"), "Pmax=? [F x=3]")
        for order in (commands, commands[::-1])
    )
    assert first.valuations.tolist() != second.valuations.tolist()
    policy = np.random.default_rng(0).uniform(size=first.action_mask.shape) * first.action_mask
    policy /= policy.sum(axis=1, keepdims=True)
    certify.save_policy(tmp_path / "policy.npz", first, policy)
    loaded = certify.load_policy(tmp_path / "policy.npz", second)
    scenarios = {"p": [0.3, 0.9]}
    assert certify.evaluate(second, loaded, scenarios) == pytest.approx(
        certify.evaluate(first, policy, scenarios)
    )


@pytest.mark.parametrize("all_pairs_meet", [False, True])
def test_many_labels_share_few_actions(load, all_pairs_meet):
    guard = "floor(x/20)={0} | mod(x,20)={0}" if all_pairs_meet else "x={0} | x={0}+1"
    commands = "".join(f"[to{i}] {guard.format(i)} -> (x'={i});" for i in range(20))
    model = load(module(commands + "[next] x<399 -> (x'=x+1);", variables="x : [0..399];"))
    assert model.n_actions == 3
    matrix, x, indices = model.transition_matrix({"p": 0.5}), model.valuations[:, 0], {}
    for state, action in np.argwhere(model.action_mask & ~model.labels["deadlock"][:, None]):
        name = model.action_name(state, action)
        reached = x[matrix.indices[matrix.indptr[state * 3 + action]]]
        assert reached == (x[state] + 1 if name == "next" else int(name[2:]))
        indices.setdefault(name, set()).add(action)
    assert all_pairs_meet or all(len(used) == 1 for used in indices.values())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(load, tmp_path, encoding):
    text = module("[a] x=0 -> p : (x'=1) + 1-p : (x'=2);\xa0// café").replace("\n", "\r\n")
    (tmp_path / "a.props").write_bytes("// é\r\nPmax=? [F x=1]\r\n".encode(encoding))
    assert certify.optimum(load(text.encode(encoding), tmp_path / "a.props"), {"p": [0.25]}) == pytest.approx(
        0.25
    )


def test_the_manual_runs(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "prism.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.split() == ["('p',)", "('jump',", "'walk')", "[0.5", "0.81]"]
