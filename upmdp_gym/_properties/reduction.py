"""From a model and a property to the one form of objective that is solved."""

import numpy as np

from .._arrays import Bools, Ints
from .._checks import listing, whole
from .._model import UPMDP
from .._objective import Objective
from .._source import Source
from .conditions import condition
from .formula import Chain, Formula, Name, Operator, Temporal
from .grammar import parse
from .paths import as_until
from .restriction import reachable, restricted
from .scope import Scope
from .unrolling import unrolled

_OTHER_REWARDS = {"C": "cumulative", "I": "instantaneous", "S": "long-run", "LRA": "long-run"}


def reduced(source: Source, text: str, max_states: int, *, for_spread: bool) -> UPMDP:
    """With `for_spread`, a step-bounded model has every state with all steps left, not only the start."""
    max_states = whole("max_states", max_states, 1)
    operator, scope = parse(text), Scope(source)
    if not isinstance(operator, Operator):
        raise ValueError('a property is one P or R operator, such as Pmax=? [F "goal"]; got ' + text[:60])
    reward = _reward(operator, source) if operator.symbol == "R" else None
    until = as_until(operator.operands[0], scope)
    maximise, bound = _direction(operator, scope)
    left, right = condition(until.left, scope), condition(until.right, scope)
    starts, window = source.start > 0, until.window
    stops: Bools = right.surely | ~left.possibly
    if window.is_bounded:
        if for_spread:
            kept = reachable(source.dynamics, starts, ~left.possibly if window.first else stops)
            starts[kept] = True
        dynamics, states, taken = unrolled(
            source.dynamics, starts, window, (~left.possibly, stops), max_states
        )
    else:
        dynamics, states = restricted(source.dynamics, starts, stops)
        taken = np.zeros(len(states), dtype=np.int8)
    goal = right.surely[states] & (taken >= window.first)
    avoid = ~goal & (~left.possibly[states] | (taken == window.last))
    if reward is not None and len(states) < len(starts):
        reward = reward.reshape(len(starts), -1)[states].ravel()
    objective = Objective(text, maximise, goal, avoid, until.complement, reward, None, bound)
    return UPMDP(source.name, dynamics, objective, source.start[states] * (taken == 0), _source=source)


def _direction(operator: Operator, scope: Scope) -> tuple[bool, tuple[str, float] | None]:
    symbol = operator.symbol
    if operator.bound is None:
        if operator.maximise is None and not scope.source.is_chain:
            raise ValueError(f"the value depends on the policy, so write {symbol}max=? or {symbol}min=?")
        # In a chain the direction only says which side a certificate bounds.
        return symbol == "P" if operator.maximise is None else operator.maximise, None
    relation, limit = operator.bound[0], scope.constant(operator.bound[1], f"the bound of {symbol}")
    if limit < 0 or (symbol == "P" and limit > 1):
        raise ValueError(f"the bound of {symbol} must be {'in [0, 1]' if symbol == 'P' else 'at least 0'}")
    maximise = relation[0] == ">"
    if operator.maximise not in (None, maximise) and not scope.source.is_chain:
        head = symbol + ("max" if operator.maximise else "min")
        raise ValueError(
            f"{head}{relation} asks about every policy, and a certificate is about one: write "
            f"{symbol}{relation}{limit:g} to seek a policy that meets the bound, or {head}=? for the extreme"
        )
    return maximise, (relation, limit)


def _reward(operator: Operator, source: Source) -> Ints:
    path: Formula = operator.operands[0]
    head = path.operands[0] if isinstance(path, Chain) else path
    if isinstance(head, Name) and head.name in _OTHER_REWARDS:
        raise ValueError(f"the {_OTHER_REWARDS[head.name]} reward R [{head.name}] is not supported")
    if not isinstance(path, Temporal) or path.symbol != "F" or path.steps:
        raise ValueError('R is supported only with F and no step bound, as in Rmin=? [F "goal"]')
    names, wanted = list(source.rewards), operator.structure
    if not names:
        raise ValueError(f"{source.name} has no rewards, so it takes no R property")
    if wanted is None or (isinstance(wanted, int) and 1 <= wanted <= len(names)):
        wanted = names[(wanted or 1) - 1]
    if not isinstance(wanted, str) or wanted not in names:
        known = listing([f'"{name}"' for name in names])
        raise ValueError(f"unknown reward structure {wanted!r}; the model has {known}")
    return source.rewards[wanted]
