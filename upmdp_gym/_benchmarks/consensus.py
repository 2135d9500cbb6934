"""Processes that agree on a coin by a shared random walk (Aspnes and Herlihy, 1990)."""

from .._checks import whole
from .program import Program, Uniform

MOST_PROCESSES = 8

_SHARED = """\
mdp

const int K;
const int processes = {n};
const int top = 2 * (K + 1) * processes;
const int FLIP = 0; const int WRITE = 1; const int CHECK = 2; const int DONE = 3;
{parameters}

formula low = counter <= processes;
formula high = counter >= top - processes;

module walk
  counter : [0..top] init (K + 1) * processes;
{variables}
{commands}
endmodule

label "done" = {done};
label "heads" = {done} & {heads};
label "agreed" = {done} & (({heads}) | ({tails}));

rewards "steps"
{rewards}
endrewards
"""
_VARIABLES = "  stage# : [FLIP..DONE] init FLIP;\n  heads# : bool init false;"
_COMMANDS = """
  [process#] stage# = FLIP -> p# : (stage#' = WRITE) + 1 - p# : (stage#' = WRITE) & (heads#' = true);
  [process#] stage# = WRITE & (heads# ? counter < top : counter > 0)
    -> (counter' = counter + (heads# ? 1 : -1)) & (heads#' = false) & (stage#' = CHECK);
  [process#] stage# = CHECK -> (stage#' = low | high ? DONE : FLIP) & (heads#' = high);"""


def consensus(n: int, K: int) -> Program:
    """Minimise the probability that all `n` processes decide on heads. `K` sets the walk's length."""
    n, K = whole("n", n, 1), whole("K", K, 1)
    if n > MOST_PROCESSES:
        raise ValueError(f"Consensus has at most {MOST_PROCESSES} processes; got n={n}")

    def each(template: str, between: str = "\n") -> str:
        return between.join(template.replace("#", str(process)) for process in range(1, n + 1))

    text = _SHARED.format(
        n=n,
        parameters=each("const double p#;"),
        variables=each(_VARIABLES),
        commands=each(_COMMANDS),
        done=each("stage# = DONE", " & "),
        heads=each("heads#", " & "),
        tails=each("!heads#", " & "),
        rewards=each("  [process#] true : 1;"),
    )
    return Program(f"Consensus-{n}-{K}", text, {"K": K}, 'Pmin=? [F "heads"]', Uniform(n, 0.2, 0.8))
