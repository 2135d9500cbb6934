"""Plays evenly or in a race, and says what the episodes are of."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from upmdp_gym import UPMDP, Family, FamilyEnv, Origin, Scenarios, UPMDPEnv
from upmdp_gym._arrays import Floats
from upmdp_gym._checks import whole
from upmdp_gym._envs import time_limit
from upmdp_gym._model import is_signed, objective_of
from upmdp_gym._scenarios import FAR_DRAW, scenario_name
from upmdp_gym._simulators import family_without_parameters

from .._certificates import (
    ReturnRange,
    Rule,
    check_independent,
    nonempty,
    proven_range,
    returns_subject,
    subject_of,
)
from .._episodes import Game, Outcome, Played, Tally, Venue, play_evenly, running, subject_and_env
from .._race import Racer
from .episodic import Episodic, Race, checked_success, succeeded
from .evidence import Evidence
from .source import Environments

_EACH, _SINGLE = 10, 1000  # episodes by default: in each scenario, or else in all
_LANES = 16  # a race's rounds are small, and a batch is filled up to this
_UNDISCOUNTED = (
    ". A discount stops episodes at random and scales no reward, so the range is of their plain sum"
)


class Playing:
    """Checks all of `play`'s arguments before any episode."""

    def __init__(
        self,
        model: Any,
        policy: Any,
        scenarios: Any,
        *,
        episodes: int | None,
        returns: Any,
        success: Any,
        maximise: bool | None,
        seed: int,
        env: Any,
        max_episode_steps: int | None,
        stochastic: bool,
        batched: bool,
        independent: bool,
    ) -> None:
        subject, env = subject_of_play(model, policy, env, scenarios is not None)
        self.success, self.seed = checked_success(success), whole("seed", seed)
        limit = None if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
        if isinstance(subject, Family):
            self.possible = ReturnRange.given(returns, True if maximise is None else maximise)
        else:
            if maximise is not None and maximise != subject.maximise:
                raise ValueError(f"{subject.objective} says which way is better: leave out maximise")
            if isinstance(self.success, str) and self.success != "is_success":
                raise ValueError(
                    f'a model\'s episodes report only "is_success"; got success={self.success!r}'
                )
            subject, self.possible = _as_played(subject, returns, limit)
        key = self.success if isinstance(self.success, str) else "is_success"
        self.game = Game(
            subject, policy, env, limit=limit, batched=batched, stochastic=stochastic, success_key=key
        )
        if scenarios is None:
            self.scenarios = drawn_for_play(subject, _SINGLE if episodes is None else episodes, self.seed)
            self.episodes = 1
        else:
            self.scenarios = nonempty(subject, scenarios)
            self.episodes = Tally.checked(len(self.scenarios), _EACH if episodes is None else episodes)
        self._is_probability = isinstance(subject, UPMDP) and objective_of(subject).reward is None
        self._reason = None
        if self.scenarios.parameters or scenarios is not None:
            self._reason = check_independent(
                self.scenarios, self.game.training, independent=independent, model=subject
            )

    def require_range(self) -> None:
        """For a caller that will ask about expected returns."""
        if self.success is not None:
            return
        if isinstance(model := self.game.subject, UPMDP) and math.isinf(self.possible.worst):
            raise ValueError(
                f"{model.objective} is an expected reward, so episodes need a bound to rest on: state an "
                f"episode's least and greatest return as returns=(low, high){self._hint}"
            )
        self.possible.require_worst()

    def evenly(self, venue: Venue) -> Evidence:
        n, episodes = len(self.scenarios), self.episodes
        tally = Tally(n, episodes, returns=not self._is_probability, outcomes=True)
        played = play_evenly(self.game, self.scenarios, tally, self.seed, venue, self.check)
        assert tally.outcomes is not None
        earned = None if tally.returns is None else tally.returns.ravel()
        starts = np.arange(n + 1) * episodes
        source = self.source(
            starts, earned, tally.outcomes.ravel(), bool(tally.truncated.any()), tally.reported, played
        )
        return Evidence(replace(source, fixed=episodes))

    def raced(self, venue: Venue, budget: int, risk: float | None, beta: float) -> Evidence:
        """Each round's episodes go where `Racer` sends them."""
        n, game = len(self.scenarios), self.game.with_actor()
        rule = Rule.for_budget(n, Tally.checked(1, whole("budget", budget, 1)), beta, risk)
        self.require_range()
        scores = self.possible if self.success is None else ReturnRange(0, 1, True)
        racer, rounds = Racer(n, budget, rule.discard, rule.gamma), list[np.ndarray]()
        call = {
            "seed": self.seed,
            "budget": budget,
            "risk": risk,
            "beta": beta,
            "scores": repr((scores, self.success)),
        }
        with (
            venue.opened(game, self.scenarios, budget, **call) as facilities,
            running(
                game, self.scenarios, self.seed, budget, facilities, lanes=_LANES, revisits=True
            ) as runner,
        ):
            while racer.left:
                turns, each = racer.turns()
                wanted = [
                    (p, range(c, c + each))
                    for p, c in zip(turns.tolist(), racer.counts[turns].tolist(), strict=True)
                ]
                outcomes: list[Outcome] = []
                runner.play(wanted, len(wanted), outcomes.append)
                rounds.append(self._tabulated(outcomes))
                racer.record(turns, scores.gains(self._scores(rounds[-1])).reshape(len(turns), each))
        table = np.concatenate(rounds)
        _, earned, successes, cut, reported = table[np.argsort(table[:, 0], kind="stable")].T
        starts = np.append(0, racer.counts.cumsum())
        source = self.source(
            starts, earned, successes > 0, bool(cut.any()), bool(reported.any()), runner.played
        )
        assert risk is not None
        return Evidence(replace(source, race=Race(float(risk), rule, scores.limits(racer.limits))))

    def _tabulated(self, outcomes: list[Outcome]) -> Floats:
        """In order, a row for each: its scenario, its return, and its success, cut and report."""
        for one in outcomes:
            self.check(one.position, one.earned)
        outcomes = sorted(outcomes, key=lambda one: (one.position, one.number))
        return np.array(
            [(o.position, o.earned, bool(o.success), o.cut, o.success is not None) for o in outcomes],
            dtype=np.float64,
        )

    def _scores(self, table: Floats) -> Floats:
        returns = 1.0 * self.returns(table[:, 1], table[:, 2] > 0)
        if self.success is None:
            return np.asarray(returns)
        return 1.0 * succeeded(self.success, returns, table[:, 2] > 0, self.possible.maximise)

    def check(self, position: int, earned: float) -> None:
        """Stops at the first return that is out of range, and not after the last episode."""
        own = self._sign * earned
        is_possible = self.possible.low <= own <= self.possible.high and math.isfinite(own)
        if not (is_possible or self._is_probability):
            self.possible.check(np.array([own]), self._fault(lambda _: position))

    def source(
        self,
        starts: np.ndarray,
        earned: np.ndarray | None,
        successes: np.ndarray,
        truncated: bool,
        reported: bool,
        played: Played,
    ) -> Episodic:
        subject, scenarios, cut = self.game.subject, self.scenarios, None
        if isinstance(subject, Family):
            steps = next(iter(played.limits)) if len(played.limits) == 1 else None
            where = scenarios if scenarios.parameters else f"{len(scenarios):,} resets with seed {self.seed}"
            about = returns_subject(subject.name, self.possible.maximise, where, steps)
        else:
            about, limit = subject_of(subject, scenarios), self.game.limit
            if limit is not None and limit < (about["horizon"] or math.inf):
                cut = limit, subject.maximise and not objective_of(subject).complement
            if truncated and not self._is_probability and not _is_safe_to_cut(subject):
                raise ValueError(
                    "the environment cut an episode short of the horizon: give max_episode_steps"
                )
        about |= {"method": "rollouts", "manner": self.game.actor.manner}
        about["caveats"] = about.get("caveats", ()) + played.caveats
        returns = self.returns(earned, successes)
        if not self._is_probability:
            self.possible.check(returns, self._fault(lambda row: int(starts.searchsorted(row, "right")) - 1))
        if isinstance(self.success, str) and not reported:
            about["caveats"] += (
                f"No episode had {self.success} in its last info, so none counts as a success.",
            )
        source = Episodic(
            n=len(scenarios),
            about=about,
            reason=self._reason or played.reason,
            environments=Environments(scenarios),
            starts=starts,
            returns=returns,
            possible=self.possible,
            binary=self._is_probability,
            cut=cut,
            made=played.made,
        )
        return source if self.success is None else source.scored_by(self.success, successes)

    def returns(self, earned: Any, successes: Any) -> Any:
        """For a probability, 1 where the path formula holds.

        A truncated episode counts against the policy.
        """
        if self._is_probability:
            return successes == self.possible.maximise
        return self._sign * earned + 0.0

    @property
    def _sign(self) -> int:
        """A model's environment negates a cost."""
        return -1 if isinstance(self.game.subject, UPMDP) and not self.possible.maximise else 1

    @property
    def _hint(self) -> str:
        return _UNDISCOUNTED if getattr(self.game.subject, "discount", 1) < 1 else ""

    def _fault(self, position: Callable[[int], int]) -> Callable[[int, str], ValueError]:
        return lambda row, text: ValueError(
            f"in {scenario_name(self.scenarios, position(row))}, {text}{self._hint}"
        )


def subject_of_play(given: Any, policy: Any, env: Any, has_scenarios: bool) -> tuple[UPMDP | Family, Any]:
    is_foreign = isinstance(given, gym.Env) and not isinstance(given.unwrapped, FamilyEnv | UPMDPEnv)
    if not (is_foreign or isinstance(given, str) or callable(given)):
        return subject_and_env(given, policy, env)
    if has_scenarios:
        raise ValueError(
            "scenarios are for a model or a family: make one with upmdp_gym.Family(factory, distribution=...)"
        )
    return family_without_parameters(given), env


def drawn_for_play(subject: UPMDP | Family, n: int, seed: int) -> Scenarios:
    Tally.checked(1, n)
    if subject.parameters:
        return subject.sample(n, seed, start=FAR_DRAW)
    return Scenarios((), Origin(seed), np.arange(n), np.empty((n, 0)))


def _as_played(model: UPMDP, returns: Any, limit: int | None) -> tuple[UPMDP, ReturnRange]:
    """Episodes end at a time limit. Where the rest of a return could be worse, that is its horizon."""
    given = ReturnRange.given(returns, model.maximise)
    if objective_of(model).reward is None:
        return model, ReturnRange(0, 1, model.maximise)
    if not _is_safe_to_cut(model):
        model = model.replace(horizon=min(limit or time_limit(model), model.horizon or math.inf))
    if returns is None and not _is_safe_to_cut(model):  # an episode is stopped, and not discounted
        return model, ReturnRange(*proven_range(replace(model, discount=1.0)), model.maximise)
    return model, given


def _is_safe_to_cut(model: UPMDP) -> bool:
    return model.maximise and not is_signed(model)
