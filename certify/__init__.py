"""How good a policy is in environments that it has not seen, and how sure you can be.

A *scenario* is one environment's parameters. A policy's *value* there is its expected return, or its chance
of success. A *certificate* says: with confidence 1 - `beta`, the value meets a *threshold* in all but a
share, the *risk*, of new environments. It holds if the environments that it rests on are independent draws
from the distribution that the policy will meet, and neither the policy nor the question was chosen by looking
at them.

Gather `Evidence`, which is slow:

- `measure`: exact values in a model, or what logged transitions prove of them.
- `regret`: the shortfall from each scenario's optimum.
- `play`: episodes in any Gymnasium environment.
- `read_returns`: episodes that you played.

Then ask it a question, which is quick:

- `Evidence.certificate`: a threshold for the value, as a `Certificate`.
- `Evidence.episode_certificate`: a threshold for one episode's return.
- `Evidence.curve`: the threshold at every risk, as a `RiskCurve`.
- `Evidence.average`: a limit on the mean or the CVaR, as an `Average`.
- `compare`: which of two policies is better, as a `Comparison`.

Beforehand, `plan` says how many environments a risk takes. The rest, by purpose:

- Both steps in one call: `holdout`, `risk_curve`, `average`, `best_of`, `per_scenario`,
  `rollout_certificate`, `from_returns` and `from_logs`.
- Values and estimates, which say nothing of new environments: `evaluate`, `optimum`, `gradient`,
  `empirical_risk` and `support`.
- Success rates, trajectories and simulated logs: `rollout` and `collect`.
- Policies: `DeterministicPolicy`, `BehaviouralPolicy`, `MixedPolicy` and `Controller`, with `to_behavioural`
  and `to_mixed`.
- Files: `save_policy`, `load_policy`, `export_policy` and `export_chain`.
- The formulas for the risk: `bounds`.

In shapes, N counts scenarios, P parameters, S states and A actions. A mistake in the input is a `ValueError`.

Examples
--------
>>> import certify, upmdp_gym
>>> model = upmdp_gym.load("Toy")
>>> evidence = certify.measure(model, [0, 0, 0, 0], model.sample(2000, seed=1))
>>> print(evidence.certificate(risk=0.05))  # doctest: +NORMALIZE_WHITESPACE
With confidence 99.999%, on all but 4.96% of environments drawn like these, this policy's value (with no time
limit) is at least 0.3522.
"""

from . import bounds
from ._certificates import Average, Certificate, Plan, RiskCurve, plan
from ._episodes import Rate, Rollouts, Trajectory, collect, rollout
from ._evidence import Comparison, Evidence, compare, measure, play, read_returns, regret
from ._policies import BehaviouralPolicy, Controller, DeterministicPolicy, MixedPolicy, Policy
from ._policy_files import export_chain, export_policy, load_policy, save_policy
from ._shortcuts import (
    Choice,
    average,
    best_of,
    empirical_risk,
    from_logs,
    from_returns,
    holdout,
    per_scenario,
    risk_curve,
    rollout_certificate,
    support,
)
from ._values import PrecisionError, evaluate, gradient, optimum, to_behavioural, to_mixed

__all__ = [
    "Average",
    "BehaviouralPolicy",
    "Certificate",
    "Choice",
    "Comparison",
    "Controller",
    "DeterministicPolicy",
    "Evidence",
    "MixedPolicy",
    "Plan",
    "Policy",
    "PrecisionError",
    "Rate",
    "RiskCurve",
    "Rollouts",
    "Trajectory",
    "average",
    "best_of",
    "bounds",
    "collect",
    "compare",
    "empirical_risk",
    "evaluate",
    "export_chain",
    "export_policy",
    "from_logs",
    "from_returns",
    "gradient",
    "holdout",
    "load_policy",
    "measure",
    "optimum",
    "per_scenario",
    "plan",
    "play",
    "read_returns",
    "regret",
    "risk_curve",
    "rollout",
    "rollout_certificate",
    "save_policy",
    "support",
    "to_behavioural",
    "to_mixed",
]
