"""A semi-autonomous vehicle that must keep reporting over two lossy channels (Junges et al., 2016)."""

from .._checks import whole
from .program import Bell, Program

_TEXT = """\
mdp

const int n;
const int tries;
const int B;
const double pL;
const double pH;
const double pLDiff;
const double pHDiff;

formula crashed = silent = B;
formula arrived = x = n & y = n;
formula may_send = !crashed & !arrived & !reported & failures < tries;
formula low_quality = pL * (1 - pLDiff) + pLDiff * x / n;
formula high_quality = pH * (1 - pHDiff) + pHDiff * y / n;

module vehicle
  x : [1..n] init 1;
  y : [1..n] init 1;
  silent : [0..B] init 0;
  failures : [0..tries] init 0;
  reported : bool init false;

  [move_x] !crashed & x < n -> (x' = x + 1) & (silent' = reported ? 0 : silent + 1) & (reported' = false);
  [move_y] !crashed & y < n -> (y' = y + 1) & (silent' = reported ? 0 : silent + 1) & (reported' = false);
  [send_low] may_send
    -> low_quality : (reported' = true) & (failures' = 0) + 1 - low_quality : (failures' = failures + 1);
  [send_high] may_send
    -> high_quality : (reported' = true) & (failures' = 0) + 1 - high_quality : (failures' = failures + 1);
endmodule

label "crash" = crashed;
label "destination" = arrived;

// Guards cap the costs, because Storm's parametric builder takes no min or max in a reward.
rewards "energy"
  [move_x] true : 0.03;
  [move_y] true : 0.03;
  [send_low] x < y : 10;
  [send_low] x >= y & x - y <= 9 : 11 + x - y;
  [send_low] x - y > 9 : 20;
  [send_high] x + y <= 11 : 13 + x + y;
  [send_high] x + y > 11 : 24;
endrewards
"""


def _sav(n: int, tries: int, B: int, **fixed: float) -> Program:
    n, tries, B = whole("n", n, 2), whole("tries", tries, 1), whole("B", B, 1)
    free = 4 - len(fixed)
    constants = {"n": n, "tries": tries, "B": B, **fixed}
    return Program(f"SAV{free}-{n}-{tries}-{B}", _TEXT, constants, 'Pmin=? [F "crash"]', Bell(free))


def sav2(n: int, tries: int, B: int) -> Program:
    """Minimise the probability of `B` moves without a report, on an `n` by `n` grid."""
    return _sav(n, tries, B, pLDiff=0.1, pHDiff=0.1)


def sav4(n: int, tries: int, B: int) -> Program:
    """The same, where it is also unknown how much each channel depends on the position."""
    return _sav(n, tries, B)
