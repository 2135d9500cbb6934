"""The agent that learns a table of action values from sampled steps."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from certify import Certificate
from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole, within

from .._agent import TRAINED, Agent, Fit, Solution, worst_training_value
from .._run import ITERATION_LIMIT, TIME_LIMIT, Run
from .._search import Criterion, Selection, checked_aim
from .learner import Learner

_CHECKPOINTS = 10  # each costs two evaluations, which on a large model take as long as the steps between
_GLANCES = 16  # greedy policies that join the average between two checkpoints
_KEPT = 0.5  # of the average's weight, at each checkpoint: the early policies are poor
_LEAST_FOCUS = 0.2  # a narrower one fits the few worst scenarios, and loses on others like them


class QLearning(Agent):
    """Learn a table of action values from sampled steps in the training scenarios: tabular Q-learning.

    It is a compiled reinforcement-learning baseline, which takes every kind of objective and needs no torch.
    At ten checkpoints it values its greedy policy and the average of its recent ones exactly, in the
    training scenarios, and it keeps the best of those.

    Parameters
    ----------
    steps : int, default 30_000_000
        How many transitions it samples, including those from states with only one action.
    seed : int, optional
        Fixes the fit and the actions that are drawn. By default they differ from run to run.
    risk : float, optional
        Choose the checkpoint by its threshold at this risk, and not by its worst value. Training then
        favours the scenarios that are going worst: this share of them, or 0.2 if that is more.
    tail : float, optional
        Choose by the mean over this worst share of the scenarios, and favour them in the same way. With 1
        that is the mean of them all, and none is favoured. Not with `risk`.
    time_limit : float, optional
        Seconds after which training stops; by default there is no limit. What it has learnt by then is still
        valued.
    progress : bool, default True
        Show a bar, if stderr is a terminal.
    threads : int, optional
        How many threads value the checkpoints; learning takes one. By default, the environment variable
        `UPMDP_THREADS`, or else every core. It never changes a result.

    Raises
    ------
    ValueError
        If both `risk` and `tail` are given.

    Notes
    -----
    Learning uses the model's graph only for its settings and its first values. Under a horizon the table has
    no clock. `certificate()` is not rigorous: use `certify.holdout` on fresh scenarios.

    Examples
    --------
    >>> import agents, certify, upmdp_gym
    >>> model = upmdp_gym.load("Toy")
    >>> agent = agents.QLearning(steps=100_000, seed=0, risk=0.1).fit(model, model.sample(200, seed=0))
    >>> certify.holdout(model, agent, model.sample(1000, seed=1), risk=0.1).threshold > 0.35
    True
    """

    def __init__(
        self,
        *,
        steps: int = 30_000_000,
        seed: int | None = None,
        risk: float | None = None,
        tail: float | None = None,
        time_limit: float | None = None,
        progress: bool = True,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, threads=threads)
        self.steps = whole("steps", steps, 1)
        self.risk, self.tail = checked_aim(risk, tail)
        self.time_limit = None if time_limit is None else within("time_limit", time_limit, 0, ends="(]")
        self.progress = progress

    def _focus(self) -> float | None:
        share = self.risk or self.tail
        return None if share is None or share == 1 else max(share, _LEAST_FOCUS)

    def _solve(self, model: UPMDP, scenarios: Scenarios) -> Solution:
        selection = Selection(model, scenarios, Criterion(model.maximise, self.risk, self.tail), self.threads)
        with Run(maximise=model.maximise, time_limit=self.time_limit, progress=self.progress) as run:
            learner = Learner(model, scenarios, self.steps, self._focus(), np.random.default_rng(self.seed))
            run.allow(_CHECKPOINTS + 1)
            for tables in self._checkpoints(learner, run.in_time):
                for table in tables:
                    selection.consider(table)
                if self._on_checkpoint is not None and selection.best is not None:
                    self._on_checkpoint(learner.taken, selection.best.policy)
                if not (run.in_time() if selection.best is None else run.record(selection.best.values)):
                    break
        stopped = run.stopped
        if stopped == ITERATION_LIMIT:  # the last checkpoint, which the clock may have brought forward
            stopped = None if learner.taken == self.steps else TIME_LIMIT
        return replace(selection.winner, history=tuple(run.history), stopped=stopped)

    def _checkpoints(self, learner: Learner, in_time: Callable[[], bool]) -> Iterator[list[Floats]]:
        """The policies to value at each. The first is the uniform one, before any step.

        Greedy policies swing as a focus moves. Their average hedges among scenarios, as in fictitious play.
        """
        yield [learner.greedy()]
        total = np.zeros_like(learner.greedy())
        for glance in range(1, _CHECKPOINTS * _GLANCES + 1):
            until = self.steps * glance // (_CHECKPOINTS * _GLANCES)
            while learner.taken < until and in_time():
                learner.play_round(until)
            greedy = learner.greedy()
            total += greedy
            if glance % _GLANCES == 0 or learner.taken < until:
                yield [total / total.sum(axis=1, keepdims=True), greedy]
                total *= _KEPT

    def _certificate(self, fit: Fit, beta: float) -> Certificate:
        return worst_training_value(fit, beta, TRAINED)
