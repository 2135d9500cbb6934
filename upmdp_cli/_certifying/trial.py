"""Evidence from a model or a simulator: exact values, limits from logs, or episodes that we play."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._inputs import (
    PLAY_OPTIONS,
    Executor,
    Guarantee,
    ModelChoice,
    Play,
    Sample,
    Scoring,
    one_each,
    prints_diverted,
    refuse_options,
)
from .._output import Output
from .answers import show_scoring

if TYPE_CHECKING:
    from certify import Evidence
    from upmdp_gym import Provenance

_EACH = 10  # episodes in each scenario, by default
_STATE_A_RANGE = "give --returns LOW,HIGH with the returns that any episode could have, or --success"


def plays(choice: ModelChoice, play: Play) -> bool:
    """Whether episodes are played. If not, their options are refused."""
    if not (choice.is_simulator or play.is_asked_for):
        refuse_options(PLAY_OPTIONS, "is for played episodes: add --episodes or --budget, or leave it out")
        return False
    return True


def holdout_size(
    model: Any, holdout: int | None, play: Play, guarantee: Guarantee, policies: int
) -> tuple[int | None, int | None]:
    """How many environments are asked for, and how many to take by default."""
    import certify

    if _has_only_resets(model):
        if play.budget is not None:
            raise ValueError(
                "--budget shares episodes among scenarios, but with no distribution in --param each reset is "
                "another environment: give --episodes"
            )
        if None not in (holdout, play.episodes) and holdout != play.episodes:
            raise ValueError(
                "with no distribution in --param each reset is another environment, so --holdout and "
                "--episodes are the same number: give one of them"
            )
        return holdout or play.episodes, None
    if play.budget is None:
        return holdout, None
    if guarantee.risk is None:
        raise ValueError("--budget spends episodes for one risk: give --risk, such as --risk 0.1")
    if holdout is not None:
        return holdout, None
    beta = guarantee.beta_among(policies)
    return None, certify.plan(risk=guarantee.risk, budget=play.budget, beta=beta).n


def _has_only_resets(model: Any) -> bool:
    from upmdp_gym import Family

    return isinstance(model, Family) and not model.parameters


@dataclass(frozen=True)
class Trial:
    """How some number of `policies` are to be tested. With no `play`, no episode is played."""

    model: Any
    sample: Sample
    guarantee: Guarantee
    executor: Executor
    policies: int = 1
    play: Play | None = None
    scoring: Scoring | None = None
    seed: int = 0

    def check(self, training: Sequence[Provenance]) -> None:
        """Refuses what certification would refuse, so that no fit and no episode is wasted on it."""
        from certify._certificates import Rule, check_independent, gamma_for_episodes

        guarantee, scenarios = self.guarantee, self.sample.scenarios
        if self.sample.doubt and not guarantee.independent:
            raise ValueError(self.sample.doubt)
        if self.play is None:
            self._check_range_of_values()
        gamma = (
            gamma_for_episodes(self._each) if self.play is not None and self._check_episodes(self.play) else 0
        )
        try:
            beta = guarantee.beta if self.policies == 1 else guarantee.beta_among(self.policies)
            Rule.choose(len(scenarios), beta, gamma=gamma, **guarantee.rule)
            if self.play is not None and self.play.budget is not None:
                Rule.for_budget(len(scenarios), self.play.budget, beta, guarantee.risk)
        except ValueError as error:
            option = "--episodes" if self.sample.are_resets else "--holdout"
            raise ValueError(f"cannot certify on {option} {len(scenarios)}: {error}") from None
        if self.sample.logs is None and not self.sample.are_resets:
            check_independent(scenarios, training, independent=guarantee.independent)

    def gather(self, output: Output, policies: Sequence[Any], *, stochastic: bool = False) -> list[Evidence]:
        """A policy of None stands for each scenario's own best one."""
        self.sample.show(output, "Tested on", "holdout", "unseen scenario")
        if self.play is not None:
            return self._played(output, self.play, policies, stochastic)
        if self.sample.logs is not None:
            return [self._measured(policy, self.sample.logs, {}) for policy in policies]
        with self.executor.connected() as where:
            return [self._measured(policy, self.sample.scenarios, where) for policy in policies]

    def _measured(self, policy: Any, tested: Any, where: dict[str, Any]) -> Evidence:
        import certify
        from certify._evidence import exact_values
        from certify._values import TOLERANCE

        settings: dict[str, Any] = {"tolerance": TOLERANCE, "independent": self.guarantee.independent}
        if policy is None:
            return certify.Evidence(exact_values(self.model, None, tested, where=where, **settings))
        return certify.measure(
            self.model, policy, tested, returns=self.guarantee.returns, **settings, **where
        )

    def _check_range_of_values(self) -> None:
        from certify._certificates import ValueRange, checked_returns, proven_range, value_range

        model, returns = self.model, self.guarantee.returns
        if self.policies == 1:
            self.guarantee.refuse_idle_returns()
        given = None if returns is None else checked_returns(returns)
        if self.guarantee.tail is None:
            return
        if self.sample.logs is None:
            ends = value_range(model, self.sample.scenarios, returns)
        else:
            low, high = proven_range(model)
            ends = ValueRange(max(low, given[0]), min(high, given[1])) if given else ValueRange(low, high)
        ends.worst(model.maximise, model.name)

    def _check_episodes(self, play: Play) -> bool:
        """Whether they will bound an expected return, and not only a single one."""
        from certify._evidence import Playing
        from upmdp_gym import UPMDP

        anyone = self.model.action_mask.argmax(axis=1) if isinstance(self.model, UPMDP) else lambda _: 0
        playing = Playing(self.model, anyone, **self._settings, env=None, stochastic=False, batched=False)
        if playing.success is not None or math.isfinite(playing.possible.worst):
            return True
        if self.guarantee.returns is not None:
            playing.require_range()
        for option, given in ("--tail", self.guarantee.tail), ("--budget", play.budget):
            if given is not None:
                raise ValueError(f"{option} is about expected returns: {_STATE_A_RANGE}")
        if self._each > 1 and self.policies == 1 and play.save_episodes is None:
            raise ValueError(
                f"--episodes {self._each} in each scenario is for an expected return: {_STATE_A_RANGE}. "
                "With neither, the certificate is for one episode: give --episodes 1, and their number as "
                "--holdout"
            )
        return False

    @property
    def _each(self) -> int:
        """Episodes in each environment, unless a budget decides that."""
        assert self.play is not None and self.scoring is not None
        if self.sample.are_resets:
            return 1
        is_single = self.scoring.success is None and self.guarantee.returns is None
        return self.play.episodes or (1 if is_single else _EACH)

    @property
    def _settings(self) -> dict[str, Any]:
        """Of `certify.play`, for an even split."""
        assert self.play is not None and self.scoring is not None
        guarantee, scenarios = self.guarantee, self.sample.scenarios
        amount: dict[str, Any] = {"scenarios": scenarios, "episodes": self._each}
        if self.sample.are_resets:
            amount = {"scenarios": None, "episodes": len(scenarios)}
        return amount | {
            "returns": guarantee.returns,
            "success": self.scoring.success,
            "maximise": self.scoring.maximise,
            "seed": self.seed,
            "max_episode_steps": self.play.max_steps,
            "independent": guarantee.independent,
        }

    def _played(
        self, output: Output, play: Play, policies: Sequence[Any], stochastic: bool
    ) -> list[Evidence]:
        import certify
        from certify._evidence import source_of
        from upmdp_gym import Family

        settings = self._settings
        if play.budget is None:
            output.row("Episodes", f"{self._each:,} in each")
        else:
            settings |= {"episodes": None, "budget": play.budget, "risk": self.guarantee.risk}
            settings["beta"] = self.guarantee.beta_among(self.policies)
            whose = " for each policy" * (self.policies > 1)
            output.row(
                "Episodes", f"a budget of {play.budget:,}{whose}, spent where they raise the threshold"
            )
        # For a model, the manner of play is part of the table or the player.
        settings["stochastic"] = stochastic and isinstance(self.model, Family)
        files = one_each(play.resume, self.policies), one_each(play.save_episodes, self.policies)
        gathered = []
        with self.executor.playing() as where, prints_diverted():
            for policy, resume, saved in zip(policies, *files, strict=True):
                evidence = certify.play(
                    self.model, policy, progress=play.progress, resume=resume, **settings, **where
                )
                gathered.append(evidence)
                if saved is not None:  # at once, so that nothing that follows can lose them
                    evidence.to_csv(saved)
                    output.row("Saved to", f"{saved}: {source_of(evidence).summary}")
        if play.save_episodes is not None:
            output.record(saved_episodes=list(map(str, files[1])))
        if isinstance(self.model, Family) or settings["success"] is not None:
            show_scoring(output, gathered[0])
        return gathered
