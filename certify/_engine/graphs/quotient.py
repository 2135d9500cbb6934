"""Removes what the graph decides, so that the optimality equations have one solution.

- Most probability: each maximal end component becomes one state, with the choices that leave it.
- Least probability: the states that can avoid the goal for ever join the sink.
- Most reward: so do those that can reach such a state.
- Least reward: so do those that can't make the goal sure; end components without reward become one state.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from upmdp_gym import UPMDP
from upmdp_gym._arrays import Bools, Ints, gather, pointers
from upmdp_gym._model import is_signed, objective_of
from upmdp_gym._scenarios import as_scenarios, chunks_of

from .chain import Chain, cut
from .graph import Graph
from .system import System, compiled


class Quotient:
    """`usable` (C,) are the choices among which an optimal policy is still to be found."""

    def __init__(self, system: System, more: bool, present: Bools | None) -> None:
        self._system, self._present = system, present
        self._graph = graph = Graph(system, present)
        self.usable = graph.every_choice
        self._decided = ~graph.every_choice  # choices that are optimal in states merged with the sink
        self._inner, self._node = ~graph.every_choice, np.arange(system.n + 2)
        if system.leak:
            return
        if more == (system.reward is None):
            free = self.usable
            if system.reward is not None:
                self.usable = graph.sure_choices()
                free = self.usable & (False if present is None else ~present[system.reward])
            self._inner, self._node = graph.end_components(free)
            return
        avoiding = ~graph.exposed(graph.goal, graph.every_choice)
        self._decided = avoiding[system.state_of] & ~graph.entering(~avoiding)
        if system.reward is not None:
            avoiding, witness = graph.steerable(avoiding, graph.every_choice)
            self._decided[witness[witness >= 0]] = True
        self.usable = ~avoiding[system.state_of]

    @property
    def fragile(self) -> Ints:
        """The entries that hold an end component together. If one is zero, the quotient may be wrong."""
        return np.unique(self._system.entry[self._inner[self._system.choice_of]])

    @property
    def allowed(self) -> Bools:
        """(C,): the choices that the graph does not rule out. Every state has one."""
        allowed, state_of = self.usable | self._decided, self._system.state_of
        indifferent: Bools = np.bincount(state_of[allowed], minlength=self._system.n) == 0
        return allowed | indifferent[state_of]

    def chain(self, everywhere: bool = False) -> Chain:
        """What is left. Its `source` holds the system's choices."""
        system, node = self._system, self._node
        used = self.usable & self._graph.leaving(node)
        if not self._inner.any():
            return cut(system, used, self._present, everywhere=everywhere)
        choices = np.flatnonzero(used)
        states = node[system.state_of[choices]]
        choices = choices[np.argsort(states, kind="stable")]
        term_ptr, terms = gather(system.term_ptr, choices)
        merged = replace(
            system,
            choice_ptr=pointers(np.bincount(states, minlength=system.n)),
            term_ptr=term_ptr,
            target=node[system.target[terms]].astype(np.int32),
            entry=system.entry[terms],
            reward=None if system.reward is None else system.reward[choices],
            source=choices,
            initial=np.bincount(node, system.initial, minlength=len(node)).astype(np.float64),
        )
        chain = cut(merged, np.ones(len(choices), dtype=bool), self._present, everywhere=everywhere)
        starts = int(np.count_nonzero(system.initial))
        return replace(chain, source=choices[chain.source], node=chain.node[node], n_starts=starts)

    def lift(self, chosen: Ints) -> Ints:
        """A choice for every state that has any, given the system's choices for the states of `chain`.

        In an end component, the others steer to the state whose choice leaves it.
        """
        system = self._system
        allowed = np.flatnonzero(self.allowed)
        states, first = np.unique(system.state_of[allowed], return_index=True)
        policy = np.full(system.n, -1)
        policy[states] = allowed[first]
        exits = np.zeros(system.n + 2, dtype=bool)
        exits[system.state_of[chosen]] = True
        witness = self._graph.steerable(exits, self._inner)[1]
        policy = np.where(witness >= 0, witness, policy)
        policy[system.state_of[chosen]] = chosen
        return policy[states]


def allowed_actions(model: UPMDP, scenarios: Any) -> Bools:
    """(S, A): the actions that the graph does not rule out, taking for possible what any scenario allows."""
    recipe = compiled(model)
    system = recipe.system
    if is_signed(model):  # every reward is finite
        return model.action_mask.copy()
    present = np.zeros(system.n_entries, dtype=bool)
    for part in chunks_of(as_scenarios(scenarios, model.parameters), system.n_entries):
        present |= recipe.table(model, part).any(axis=1)
    allowed = model.action_mask.copy()
    allowed.flat[system.source] = Quotient(system, objective_of(model).seeks_more, present).allowed
    return allowed
