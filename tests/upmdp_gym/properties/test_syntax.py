"""What a property may say, how it is read from a file, and what is refused."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from upmdp_gym import ModelBuilder
from upmdp_gym._model import expression_table
from upmdp_gym._model.model import with_property
from upmdp_gym._properties import read_question


@pytest.fixture(scope="module")
def source():
    builder = ModelBuilder(variables=["x", "round", "mode"])
    p = builder.parameter("p")
    states = [(x, x % 2 == 1, "up" if x < 2 else "run down") for x in range(4)]
    for state in states:
        builder.add(state, "go", {states[0]: p, states[1]: 1 - p}, {"time": 1})
        builder.add(state, "stay", {state: 1})
    model = builder.build(start=dict.fromkeys(states, 0.25), goal=states[3])
    return replace(model._source, constants={"N": 2}, formulas={"big": "x >= N", "loop": "!loop"})


@pytest.mark.parametrize(
    ("condition", "states"),
    [
        ("!x=1", [0, 2, 3]),
        ("round <=> big", [0, 3]),
        ("round | big => x=1 <=> round", [0, 1, 2]),
        ("x>0 & mod(3,x)=0", [1, 3]),
        ("x=0 ? true : 0/x=1", [0]),
        ("(-x)^2=4", [2]),
        ("mode=up", [0, 1]),
        ('mode!="run down" & "init"', [0, 1]),
        ("abs(x-N)=1 & sgn(x-N)=-1 & trunc(-x/2)=0", [1]),
        ("|".join(f"x={2 * i}" for i in range(3000)), [0, 2]),
        ("x%2*3=3", [1, 3]),
        ("2*x%3=0", [0, 3]),
        ("((x-1)*2-1)*3=3", [2]),
        ("-(" * 96 + "x" + ")" * 96 + "=1", [1]),
        ("(" * 5000 + "big" + ")" * 5000, [2, 3]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_conditions(source, condition, states):
    assert np.flatnonzero(with_property(source, f"Pmax=? [F {condition}]").goal).tolist() == states


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Pmax=? [F "gaol"]', 'unknown label "gaol".*"goal"'),
        ("Pmax=? [F goal]", "needs quotes"),
        ("Pmax=? [F<=K big]", "K in the property is not .* constant that is set"),
        ("P>=p [F big]", "p is a parameter"),
        ("Pmax=? [F x]", "type error"),
        ("Pmax=? [F x & big]", r"type error.*\(int, bool\)"),
        ("Pmax=? [F floor(x,2)=1]", "type error"),
        ("Pmax=? [F x/x=1]", r"no value in state 0"),
        ("Pmax=? [F pow(2,60)+x=pow(2,60)]", r"2\^53"),
        ("Pmax=? [F x<1e999999999]", "out of range"),
        ("Pmax=? [F -x^2=1]", "parentheses"),
        ("Pmax=? [F big => big => big]", "parentheses"),
        ("Pmax=? [F x^2^3=1]", "character 14 needs parentheses"),
        ("Pmax=? [F big = !round]", "syntax error .* character 17"),
        ("Pmax=? [F big ? big ? big : big : big]", "syntax error .* character 21"),
        ("Pmax=? [F loop]", "in terms of itself"),
        ('Pmax=? [F mode="off"]', 'never "off"'),
        ("Pmax=? [F x=]", "syntax error .* character 13"),
        ("Pmax=? [F big", "ends too soon"),
        ("Pmax=? [big]", "needs a path formula"),
        ("P=? [F big]", "Pmax=.* or Pmin="),
        ("P>=1.5 [F big]", r"in \[0, 1\]"),
        ("Pmin>=0.5 [F big]", "every policy"),
        ("Pmax=? [F<=x big]", "constant"),
        ("Pmax=? [F<=1.5 big]", "whole number"),
        ("Pmax=? [F[3,2] big]", "no number of steps"),
        ("1 - Pmax=? [F big]", "one P or R operator"),
        ("S=? [big]", "long-run operator S"),
        ("Pmax=? [F S>0.5 [big]]", "long-run operator S"),
        ("LRAmax=? [big]", "operator LRA"),
        ("Tmin=? [F big]", "operator T"),
        ("Pmax=? [F G big]", "LTL"),
        ("Pmax=? [(F big) & (G round)]", "LTL"),
        ("Pmax=? [F big & X round]", "LTL"),
        ("Pmax=? [G (big => F round)]", "LTL"),
        ("Pmax=? [big W round]", "weak until"),
        ("Pmax=? [big R round]", "release"),
        ("multi(Pmax=? [F big], P>=0.5 [F round])", "multi"),
        ('filter(max, Pmax=? [F big], "init")', "filter"),
        ("E [F big]", "quantifier E"),
        ("Pmax=? [F big || F round]", "conditional"),
        ('Pmax=? [F{"time"}<=3 big]', "reward bound"),
        ('Pmax=? [F^{rew{"time"}<=3} big]', "reward bound"),
        ("Rmax=? [I=5]", "instantaneous"),
        ("Rmax=? [S]", "long-run"),
        ("Rmin=? [F<=3 big]", "no step bound"),
        ('R{"fuel"}min=? [F big]', "unknown reward structure 'fuel'"),
        ("Pmax=? [F R<3 [F big]]", "nested R"),
        ("Pmax=? [F Pmax=? [F big]]", r"nested P=\?"),
        ("Pmax=? [F " + "!" * 5000 + "big]", "100 levels"),
        ("Pmax=? [F " + "(" * 20000 + "big" + ")" * 20000 + "]", "nested too deeply"),
        ("Pmax=? [F " + "big|" * 30000 + "big]", "100,000 characters"),
        ("missing.props", "neither a file nor"),
        (" // [nothing]", "no property"),
        (3, "text or a file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(source, text, message):
    with pytest.raises(ValueError, match=message):
        with_property(source, text)


def test_the_deepest_nesting_that_is_allowed_works(source):
    model = with_property(source, "Pmax=? [F " + "P>0.1 [X " * 48 + "x=1" + "]" * 49)
    goals, _ = model._objective.nested.resolve(expression_table(model, model.scenarios({"p": [0.5, 1]})))
    assert goals.T.tolist() == [[False, True, False, False], [False] * 4]


FILE = (
    '// café; [x]\r\n"reach": Pmax=? [ F /* ; */\r\n  "a//b" ] // done\r\n\r\n'
    'P>=0.5 [X b]; "cost" : Rmin=? [F b];'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_property_files(tmp_path, encoding):
    (path := tmp_path / "all.props").write_bytes(FILE.encode(encoding))
    assert read_property(f"{path}#reach") == 'Pmax=? [ F "a//b" ]'
    assert read_property(f"{path}#2") == "P>=0.5 [X b]"
    assert read_property(path, name="cost") == "Rmin=? [F b]"
    for given in path, f"{path}#speed":
        with pytest.raises(ValueError, match=r"3 properties \(reach, 2, cost\).*#reach"):
            read_property(given)
    path.write_bytes(FILE.split("P>=")[0].encode(encoding))
    assert read_property(path) == read_property(str(path)) == 'Pmax=? [ F "a//b" ]'


OTHERS = [
    'filter(max, Pmax=? [F b], "init")',
    'filter(forall,\n  P>=1 [F b]\n  , "init"\n)',
    "multi(Pmax=? [F b],\n P>=0.5 [F c]\n)",
    "Pmax=? [F b]\n  / Pmax=? [F c]",
    "Pmax=? [F b] -\n Pmin=? [F b]",
    "P>0 [F b] // and\n & P>0 [F c]",
    "P>0 [F b]\n ? 1e-3\n : 0",
    "(Pmax=? [F b])",
    "1 - Pmax=? [F b] * 2",
    '"init" => x=1',
    '"goal"',
    "!P>0 [F b]",
    "<<robot>> Pmax=? [F b]",
    'R{"a;b"}\nmin=?\n[F b]',
    "R max=? [F b {x=1}{max}]",
    '"named"\n:\nE [F b]',
    "P>=1\n[F[1,2] b\n]",
]


@pytest.mark.parametrize("separator", ["\n", ";", " ;\n;\n", " // ]; (\n\n", " /* ;\n */ ", " "])
def test_each_property_has_its_position(separator):
    for other in OTHERS:
        text = separator.join(["Pmax=? [F x=1]", other, "Pmax=? [F x=3]", other, '"last": Pmax=? [F x=5]'])
        for position in "135":
            assert read_property(text, name=position) == f"Pmax=? [F x={position}]", other
        assert read_property(text, name="last") == "Pmax=? [F x=5]"
        with pytest.raises(ValueError, match="holds 5 properties"):
            read_property(text, name="6")


@pytest.mark.parametrize(
    "first", ["Pmax=? [F a", "filter(max, P=? [F a]", "P=? [F a]]", "# title", "my title"]
)
def test_nothing_is_counted_past_a_syntax_error(first):
    text = f'{first}\nPmax=? [F b];\nPmax=? [F c]; "d": Pmax=? [F d]'
    with pytest.raises(ValueError, match="cannot be counted: syntax error"):
        read_property(text, name="2")
    assert read_property(text, name="d") == "Pmax=? [F d]"


@pytest.mark.parametrize("names", [("2", "b"), ("2", "2")])
def test_a_choice_that_fits_two_properties_is_refused(names):
    with pytest.raises(ValueError, match="2 of them with the name or position '2'"):
        read_property("".join(f'"{name}": Pmax=? [F b]\n' for name in names), name="2")


def test_variables_are_compared_by_their_words():
    builder = ModelBuilder(variables=["a", "b", "up"])
    states = [("up", "down", "on"), ("down", "down", "on"), ("down", "up", "on"), ("up", "up", "off")]
    for state in states:
        builder.add(state, "stay", {state: 1})
    model = builder.build(start=dict.fromkeys(states, 0.25), goal=states[0])
    assert model.replace(property="Pmax=? [F a=b]").goal.tolist() == [a == b for a, b, _ in states]
    with pytest.raises(ValueError, match="up is both a variable and a value of a"):
        model.replace(property="Pmax=? [F a=up]")


def read_property(given, **choice):
    return read_question(given, **choice).text


def test_the_parser_is_loaded_late_and_needs_no_storm():
    code = (
        "import sys, upmdp_gym; toy = upmdp_gym.load('Toy'); "
        "assert 'upmdp_gym._prism_expressions' not in sys.modules;"
        "toy.replace(property='Pmax=? [F P>0.5 [X state=goal]]'); assert 'stormpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
