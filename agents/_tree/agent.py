"""The agent that turns another agent's table into a small decision tree."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from certify import BehaviouralPolicy, Certificate, Controller, DeterministicPolicy, PrecisionError
from certify._policies import mixture
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._checks import whole
from upmdp_gym._model import own_variables

from .._agent import Agent, Fit, Solution, fit_of, valued, worst_training_value
from .._maxmin import MaxMinMixed
from .._run import Run
from .._search import Criterion
from .._wrapper import Wrapper
from .exporting import export
from .growing import require_library
from .rulebook import Rulebook
from .search import Search
from .steering import steering
from .wording import Wording

_FINALISTS = 4
_REASON = "the tree was chosen for its values in these same scenarios"
_MEMORY = (
    "a tree sees only the current state, so it cannot play a policy with memory: "
    "fit the inner agent without memory"
)
_MIXED = (
    "a tree sees only the current state, so it cannot play a mixed policy, which keeps to one member for an "
    "episode: use Subgradient, which randomises at each step, or MaxMinDeterministic"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Grown(Solution):
    rules: Rulebook
    inner: Agent  # the copy that was fitted


class DecisionTree(Wrapper):
    """Fit a policy that a person can read: a small decision tree over the state's variables.

    It fits `inner`, and then looks for a tree that does as well. `policy` is the tree's own table, so
    certify and save it as any other. It needs scikit-learn, from the extra `trees`.

    Parameters
    ----------
    inner : Agent
        The agent whose table the tree is made from. It is copied, and left as it is. Trees are ranked by its
        `risk` or `tail`, or else by their worst training value. Its `time_limit` does not cover the tree.
    leaves : int, default 32
        The most leaves. The search ends once a tree is as good as the table, so try fewer for a smaller one.
    seed : int, optional
        Fixes the search and the actions that are drawn; by default, the seed of `inner`. If `inner` has
        none, its copy gets this one.
    progress : bool, default True
        Show bars, if stderr is a terminal. False also hides that of `inner`.
    threads : int, optional
        How many threads value policies, in the inner fit too. By default, as many as `inner` has.

    Raises
    ------
    ValueError
        If `inner` is not an agent, has a `memory` or is `MaxMinMixed`, since a tree sees only the current
        state. From `fit`, if the model only numbers its states, and has no variables to test.

    Notes
    -----
    A test compares one variable with a number, or lists its words. A leaf plays one action, or draws among
    several at each step, with chances in whole thousandths. Where that action is disabled, the state's first
    enabled one is played. The search is local, so more leaves do not always give a better tree.

    A saved policy holds the table and not the rules, so `export` those too. `certificate()` is not rigorous,
    because the tree was chosen on the same scenarios: use `certify.holdout` on fresh ones.

    Examples
    --------
    >>> import agents, upmdp_gym
    >>> model = upmdp_gym.load("Aircraft")
    >>> tree = agents.DecisionTree(agents.Nominal(), leaves=4, seed=0).fit(model, model.sample(20, seed=0))
    >>> tree.n_leaves
    4
    """

    def __init__(
        self,
        inner: Agent,
        *,
        leaves: int = 32,
        seed: int | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(inner, seed=seed, progress=progress, threads=threads)
        learner = _innermost(inner)
        if getattr(learner, "memory", None) is not None:
            raise ValueError(_MEMORY)
        if isinstance(learner, MaxMinMixed):
            raise ValueError(_MIXED)
        require_library()
        self.leaves = whole("leaves", leaves, 1)

    @property
    def n_leaves(self) -> int:
        """How many leaves the fitted tree has, which is at most `leaves`."""
        return len(_solution(self).rules.tree.leaves)

    def rules(self) -> str:
        """The tree as nested conditions, in the model's own names.

        Returns
        -------
        str
            A line for each test and each leaf, indented by its depth. It is for reading: `export` gives code.

        Examples
        --------
        >>> import agents, upmdp_gym
        >>> model = upmdp_gym.load("Aircraft")
        >>> train = model.sample(20, seed=0)
        >>> tree = agents.DecisionTree(agents.Nominal(), leaves=2, seed=0).fit(model, train)
        >>> print(tree.rules())
        if other <= 3:
            up
        else:
            down
        """
        return wording_of(self).text()

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the tree as code that plays exactly `policy` in each of the model's states, or as a picture.

        Parameters
        ----------
        path : str or path-like
            The file to write. Its ending gives the format:

            - ".py" has `act(**variables)`, and needs only the standard library.
            - ".c" has `int act(const long long state[], int draw)` in C99, with the variables in the order
              of `model.variables`. A tree that randomises needs a new uniform `draw` from 0 to 999 at each
              call, and returns -1 for any other.
            - ".dot" is a picture, for Graphviz.

        Raises
        ------
        ValueError
            If the ending is none of those, or the agent is not fitted.

        Notes
        -----
        Both programs return an enabled action's number, and say nothing of states that the model lacks. A
        variable with words is given by its number, which the file's first lines list. If a leaf's action is
        disabled anywhere, the file also has tables that replace it there, which `n_leaves` does not count.

        Examples
        --------
        >>> import agents, pathlib, runpy, tempfile, upmdp_gym
        >>> model = upmdp_gym.load("Aircraft")
        >>> train = model.sample(20, seed=0)
        >>> tree = agents.DecisionTree(agents.Nominal(), leaves=2, seed=0).fit(model, train)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     tree.export(path := pathlib.Path(folder, "policy.py"))
        ...     act = runpy.run_path(str(path))["act"]
        >>> act(x=0, y=2, other=2) in range(model.n_actions)
        True
        """
        export(path, wording_of(self))

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        _check_variables(model)
        inner, stopped = self._fit_inner(model, scenarios, seed=self.seed, progress=self.progress)
        teacher = fit_of(inner).solution
        taught = teacher.policy
        if not isinstance(taught, DeterministicPolicy | BehaviouralPolicy):
            raise ValueError(_MEMORY if isinstance(taught, Controller) else _MIXED)
        learner = _innermost(inner)
        criterion = Criterion(model.maximise, getattr(learner, "risk", None), getattr(learner, "tail", None))
        table, rng = mixture(model, taught)[0][1], np.random.default_rng(self.seed)
        few, aim = steering(model, scenarios, teacher.values, criterion, rng)
        with Run(maximise=model.maximise, progress=self.progress) as run:
            search = Search(model, few, table, self.leaves, aim, rng, self.threads)
            for candidate in search.candidates():
                run.record(candidate.values)
        rules, best = self._select(model, scenarios, search, criterion)
        return _Grown(
            policy=replace(best.policy, training=taught.training),
            values=best.values,
            errors=best.errors,
            history=tuple(run.history),
            stopped=run.stopped or stopped,
            rules=rules,
            inner=inner,
        )

    def _select(
        self, model: UPMDP, scenarios: Scenarios, search: Search, criterion: Criterion
    ) -> tuple[Rulebook, Solution]:
        """The best of the leading trees, by proven values in all the scenarios."""
        proven: list[tuple[Rulebook, Solution]] = []
        for candidate in search.leaders():
            with suppress(PrecisionError):
                rules = candidate.rules
                proven.append((rules, valued(model, rules.policy(model), scenarios, self.threads)))
            if len(proven) == _FINALISTS:
                break
        if not proven:
            raise PrecisionError("no tree's value could be proven: try more leaves, or a discount")
        return max(proven, key=lambda pair: criterion.merit(pair[1].values))

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        return worst_training_value(fit, beta, _REASON)


def _check_variables(model: UPMDP) -> None:
    """A model with no variables has the one called "state", and perhaps a count of steps."""
    own = own_variables(model)
    if own in ((), ("state",)):
        raise ValueError(
            f"a tree tests the state's variables, but {model.name} only numbers its states: give it "
            "variables, with ModelBuilder(variables=...) or a PRISM file. If 'state' is a variable of your "
            "own, rename it"
        )


def wording_of(agent: DecisionTree) -> Wording:
    return Wording(fit_of(agent).model, _solution(agent).rules)


def inner_of(agent: DecisionTree) -> Agent:
    """The fitted agent whose table the tree was made from."""
    return _solution(agent).inner


def _innermost(agent: Agent) -> Agent:
    return _innermost(agent.inner) if isinstance(agent, Wrapper) else agent


def _solution(agent: DecisionTree) -> _Grown:
    solution = fit_of(agent).solution
    assert isinstance(solution, _Grown)
    return solution
