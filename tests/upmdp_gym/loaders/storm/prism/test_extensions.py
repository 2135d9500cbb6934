"""What other tools add to PRISM's language is read, or refused with a remedy."""

import pytest

import certify
import upmdp_gym

TEXT = """mdp
const double p;
{top}
module m
  s : [0..3] init 0;
  [a] s=0 -> {chance} : (s'=1) + (1-p)/4 : (s'=2) + 3*(1-p)/4 : (s'=3);
  [a] s>0 -> true;
endmodule
"""


def load(folder, query, top="", chance="p"):
    (folder / "m.prism").write_text(TEXT.format(top=top, chance=chance))
    return upmdp_gym.from_prism(folder / "m.prism", query)


@pytest.mark.parametrize(
    ("name", "value"), [("exactlyOneOf", 0.2), ("atLeastOneOf", 0.4), ("atMostOneOf", 0.8)]
)
def test_storms_predicates(name, value, tmp_path):
    goal = f"s>0 & {name}(s<3, s=2)"
    for asked in goal, '"g"', "f":
        model = load(tmp_path, f"Pmax=? [F {asked}]", f'label "g" = {goal}; formula f = {goal};')
        assert certify.optimum(model, {"p": [0.2]}) == pytest.approx([value])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"query": "Rmax=? [Cdiscount=0.9]"}, "--discount 0.9"),
        ({"query": "Rmax=? [C<=5discount=0.9]"}, "--discount 0.9"),
        ({"chance": "[0.4,0.6]"}, "line 6 is a probability that is an interval.*const double p"),
        ({"top": "hole int H in {1,2};"}, "line 3 is a hole.*--const"),
    ],
)
def test_a_refusal_has_the_cause_and_the_remedy(settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, **{"query": "Pmax=? [F s=1]"} | settings)
