"""A model's deterministic policies. Nothing here looks at a scenario, which the certificates rely on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from certify._engine import compiled, cut
from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools, Ints, gather
from upmdp_gym._model import dynamics_of


class DeterministicPolicies:
    """Only states that can be reached, and from which the goal can be reached, affect a value."""

    def __init__(self, model: UPMDP) -> None:
        self.model, system = model, compiled(model).system
        self._chain = chain = cut(system, np.ones(system.n_choices, dtype=bool), lenient=True)
        rows = system.source[chain.source]
        self._states = rows[chain.choice_ptr[:-1]] // model.n_actions
        self._choice = np.zeros(model.action_mask.size, dtype=np.int64)
        self._choice[rows] = np.arange(len(rows))
        self._starts = np.flatnonzero(chain.initial[: chain.n])

    def forks(self, actions: Ints, allowed: Bools) -> Ints:
        """The states that a policy reaches and that have several `allowed` (S, A) actions.

        Each can be reached without passing a later one.
        """
        chain, n = self._chain, self._chain.n
        chosen = self._choice[self._states * self.model.n_actions + actions[self._states]]
        ptr, terms = gather(chain.term_ptr, chosen)
        # After the goal and the sink comes one more node, which leads to every start.
        targets = np.concatenate([chain.target[terms], self._starts])
        ptr = np.concatenate([ptr, [len(terms), len(terms), len(targets)]])
        graph = sparse.csr_array((np.ones(len(targets)), targets, ptr), shape=(n + 3, n + 3))
        order = csgraph.breadth_first_order(graph, n + 2, return_predecessors=False)
        states: Ints = self._states[order[order < n]]
        return states[allowed[states].sum(axis=1) > 1]

    def listed(self, most: int) -> "Listing | None":
        """All policies that differ in a state that they reach; None if there are more than `most`.

        Each is found from an earlier one, by the first fork at which it departs from it.
        """
        mask, first = self.model.action_mask, dynamics_of(self.model).first_action
        nothing = np.empty(0, dtype=np.int64)
        listing, settled = Listing(first), [(nothing, nothing)]
        for actions, parts in zip(listing, settled, strict=False):  # both grow on the way
            fixed = np.concatenate(parts)
            forks = self.forks(actions, mask)
            forks = forks[~np.isin(forks, fixed)]
            if len(listing) + mask[forks].sum() - len(forks) > most:
                return None
            changes = {int(state): int(actions[state]) for state in np.flatnonzero(actions != first)}
            for place, state in enumerate(forks.tolist()):
                for action in np.flatnonzero(mask[state])[1:].tolist():
                    listing.changes.append(changes | {state: action})
                    settled.append((fixed, forks[: place + 1]))
        return listing


class Listing:
    """Policies, each kept as its changes to the first."""

    def __init__(self, first: Ints) -> None:
        self._first = first
        self.changes: list[dict[int, int]] = [{}]

    def __len__(self) -> int:
        return len(self.changes)

    def __iter__(self) -> Iterator[Ints]:
        for changes in self.changes:
            actions = self._first.copy()
            actions[list(changes)] = list(changes.values())
            yield actions
