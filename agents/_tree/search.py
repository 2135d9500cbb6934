"""Finds a small tree that does about as well as a table.

A tree loses, against the table, its visits to each state times the regret of its action there. So each round
fits trees to those losses, with the visits of the trees so far (compare VIPER: Bastani, Pu and Solar-Lezama
2018). Gradient steps then set the chances in the best trees' leaves. Values here carry no error bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats

from .._search import Criterion, Iterate, PolicySpace, alive, as_table, pruned, scores_of, softmin, spread_of
from .growing import loss_of, regression_tree, retested, trimmed
from .leaf_space import LeafSpace
from .rulebook import TICKETS, Rulebook, played, rulebook
from .tree import Tree, single_leaf

_ROUNDS, _TRIES = 20, 3
_OVERGROWN = 4  # times as many leaves are grown as are kept
_EXPLORING = 0.02  # of the uniform policy, so that every state is visited and every action can gain
_IMITATION = (0.3, 0.03, 0.003)  # in turn: the loss for leaving the table, as a share of the usual regret
_IMITATING = 5  # one round in this many groups the states by the table's chances instead
_STEPS = 40  # of the gradient search
_PULLING = 16  # scenarios that visits and regrets are taken from
_ACCURACY, _TINY = 1e-4, 1e-200


@dataclass(frozen=True, eq=False)
class Candidate:
    rules: Rulebook
    values: Floats  # (N,)
    merit: tuple[float, float]


class Search:
    """`table` (S, A) is the policy to match, and `criterion` ranks the trees on `scenarios`."""

    def __init__(
        self,
        model: UPMDP,
        scenarios: Scenarios,
        table: Floats,
        leaves: int,
        criterion: Criterion,
        rng: np.random.Generator,
        threads: int | None,
    ) -> None:
        self._model, self._table, self._leaves = model, table, leaves
        self._criterion, self._rng = criterion, rng
        self._space = space = PolicySpace(model, scenarios, model.action_mask, threads)
        self._chooses = np.bincount(space.state) > 1
        self._states = (space.rows[space.starts] // model.n_actions)[self._chooses]
        self._valuations, self._played = model.valuations[self._states], played(model)[self._states]
        self._found: list[Candidate] = []
        self._goal = criterion.merit(self._at(table, 0).values)

    def candidates(self) -> Iterator[Candidate]:
        """Each tree as it is found. They end once one is as good as the table."""
        if not self._space.has_choice:
            yield self._try(single_leaf(), np.eye(1, self._model.n_actions))
            return
        shares = self._shares()
        visits, regrets = self._slopes(self._table, shares)
        straying = self._by_action(self._table.max(axis=1, keepdims=True) - self._table)
        usual = max(visits @ regrets.max(axis=1), _TINY)
        imitations = []
        for number in range(_ROUNDS):
            costs = regrets / usual + _IMITATION[number % len(_IMITATION)] * straying
            if (number + 1) % _IMITATING == 0:
                latest = self._fill(self._imitating(visits * costs.max(axis=1)), visits, costs)
                imitations.append(latest)
            else:
                latest = self._fill(self._cheapest(visits[:, None] * costs), visits, costs)
            yield latest
            if self._is_done:
                return
            visits += (self._slopes(latest.rules.table(self._model), shares)[0] - visits) / (number + 2)
        leader = self.leaders()[0].rules
        yield self._polish(leader.tree, leader.tickets[leader.tree.leaves] / TICKETS)
        if not self._is_done:
            tree = max(imitations, key=lambda candidate: candidate.merit).rules.tree
            yield self._polish(tree, self._usage(tree, visits))

    def leaders(self) -> list[Candidate]:
        """The best first. Of those that do equally well, only the smallest."""
        ranked = sorted(self._found, key=lambda found: -len(found.rules.tree.leaves))
        distinct = {found.merit: found for found in ranked}
        return [distinct[merit] for merit in sorted(distinct, reverse=True)]

    @property
    def _is_done(self) -> bool:
        return self.leaders()[0].merit >= self._goal

    def _cheapest(self, losses: Floats) -> Tree:
        trees = [self._grow(losses, attempt) for attempt in range(_TRIES)]
        trees += [retested(leader.rules.tree, self._valuations, losses) for leader in self.leaders()[:1]]
        tree = min(trees, key=lambda tree: loss_of(tree, self._valuations, losses))
        return trimmed(tree, self._valuations, losses, self._leaves)

    def _fill(self, tree: Tree, visits: Floats, costs: Floats) -> Candidate:
        """The better of two ways: each leaf's cheapest action, or the table's chances in its states."""
        pure = self._pure(tree, visits[:, None] * costs)
        tried = self._try(tree, pure), self._try(tree, self._usage(tree, visits) + _TINY * pure)
        return max(tried, key=lambda candidate: candidate.merit)

    def _pure(self, tree: Tree, losses: Floats) -> Floats:
        cheapest = tree.gathered(self._valuations, losses)[tree.leaves].argmin(axis=1)
        return as_table(cheapest, self._model.n_actions)

    def _usage(self, tree: Tree, visits: Floats) -> Floats:
        sums = (
            tree.gathered(self._valuations, visits[:, None] * self._table[self._states])[tree.leaves] + _TINY
        )
        return np.asarray(sums / sums.sum(axis=1, keepdims=True))

    def _imitating(self, weights: Floats) -> Tree:
        """A tree that groups states by the table's chances, for leaves that must randomise."""
        if self._leaves == 1 or not weights.any():
            return single_leaf()
        targets = self._table[self._states]
        return regression_tree(self._valuations, targets, weights, self._leaves, random_state=self._seed())

    def _grow(self, losses: Floats, attempt: int) -> Tree:
        stakes = losses.max(axis=1)
        if not stakes.any():
            return single_leaf()
        kept = stakes > 1e-7 * stakes.max()
        valuations, losses, stakes = self._valuations[kept], losses[kept], stakes[kept]
        weights = stakes * (self._rng.exponential(size=len(stakes)) if attempt else 1)
        tree = regression_tree(
            valuations,
            losses / stakes[:, None],
            weights,
            _OVERGROWN * self._leaves,
            max_features=0.7 if attempt % 2 else None,
            random_state=self._seed(),
        )
        tree = trimmed(tree, valuations, losses, self._leaves + self._leaves // 2)
        tree = trimmed(retested(tree, valuations, losses), valuations, losses, self._leaves)
        return retested(tree, valuations, losses)

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _polish(self, tree: Tree, start: Floats) -> Candidate:
        """The same tests, with the chances that gradient steps lead to from `start` (leaves, A)."""
        space = LeafSpace(self._space, tree)
        steps = islice(softmin(space, self._criterion, space.softened(start, _EXPLORING), _STEPS), _STEPS)
        chances = space.table(max(steps, key=lambda step: self._criterion.merit(step.values)).weights)
        # A rare action may be the only way out of a loop, so it keeps a ticket.
        tried = [self._try(tree, table + (table > 0) / TICKETS) for table in pruned(chances)]
        return max(tried, key=lambda candidate: candidate.merit)

    def _try(self, tree: Tree, chances: Floats) -> Candidate:
        rules = rulebook(tree, chances)
        values = self._at(rules.table(self._model), 0).values
        self._found.append(Candidate(rules, values, self._criterion.merit(values)))
        return self._found[-1]

    def _at(self, table: Floats, exploring: float) -> Iterate:
        return self._space.at(self._space.softened(table, exploring), _ACCURACY)

    def _shares(self) -> Floats:
        """(N,): weights on a few scenarios, drawn from those that decide the table's merit."""
        point = self._at(self._table, _EXPLORING)
        live, scores = alive(self._space, point), scores_of(self._space, self._criterion, point)
        shares = np.ones(len(live))
        if live.any():
            shares[~live] = 0
            shares[live] = self._criterion.soften(scores[live], max(spread_of(scores[live]), 1e-9))[1]
        return self._rng.multinomial(_PULLING, shares / shares.sum()) / _PULLING

    def _slopes(self, table: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """For the states with a choice: their share of the visits (n,), and each action's regret (n, A)."""
        space = self._space
        sums = space.gradient(space.softened(table, _EXPLORING), shares, _ACCURACY)
        visits = np.maximum(sums.visits, _TINY)
        gains = space.sign * sums.advantage / visits[space.state]
        regrets = np.zeros(table.shape)
        regrets.flat[space.rows] = space.peaks(gains) - gains
        return visits[self._chooses] / visits[self._chooses].sum(), self._by_action(regrets)

    def _by_action(self, numbers: Floats) -> Floats:
        """(n, A) from (S, A). A disabled action has the number of the one that it acts as."""
        return np.take_along_axis(numbers[self._states], self._played, axis=1)
