"""Any model's picture: the transitions out of the current state, its variables, and the way to the goal."""

from collections import defaultdict

import numpy as np

from ..._model import UPMDP, dynamics_of, goal_distance, objective_of
from .canvas import (
    BLUE,
    GREEN,
    INK,
    MARGIN,
    MUTED,
    ORANGE,
    PANEL,
    RED,
    RULE,
    WHITE,
    Canvas,
    Pixels,
    shortened,
)
from .episode import Episode
from .text import last_step

_STATE_X, _ACTION_X, _SUCCESSOR_X = 64, 210, 370  # the graph's three columns
_BOTTOM, _TOP = 28, 360  # of the graph
_LEFT, _RIGHT = 548, 776  # of the variables and the chart
_CHART_BOTTOM, _CHART_TOP = 28, 98
# As many as fit.
_MOST_ACTIONS, _MOST_ROWS, _MOST_VARIABLES, _MOST_STEPS = 8, 16, 8, 60


class GraphScene:
    def __init__(self, model: UPMDP) -> None:
        self._model, self._canvas = model, Canvas(model)
        self._distance = goal_distance(model)
        self._farthest = max(1.0, self._distance[np.isfinite(self._distance)].max(initial=0))
        self._low, self._high = model.valuations.min(axis=0).tolist(), model.valuations.max(axis=0).tolist()
        self._goal = "an unsafe state" if objective_of(model).complement else "the goal"
        self._draw_panels()
        self._still = self._canvas.save()
        self._episode: Episode | None = None

    def outlook(self, state: int) -> tuple[str, str]:
        """Words and a colour: green where a run ends as the objective wants, and red where it does not."""
        model, objective = self._model, objective_of(self._model)
        reached, missed = (GREEN, RED) if objective.wants_goal else (RED, GREEN)
        if model.goal[state]:
            return f"at {self._goal}", reached
        if np.isinf(self._distance[state]) and not objective.total:
            return f"cannot reach {self._goal}", missed
        return "running", BLUE

    def draw(self, episode: Episode) -> Pixels:
        model, canvas, state = self._model, self._canvas, episode.states[-1]
        if episode is not self._episode:
            self._episode = episode
            self._table = dynamics_of(model).table.evaluate(episode.parameter_values[None])[:, 0]
        canvas.restore(self._still)
        headline, colour = self.outlook(state)
        middle = (_BOTTOM + _TOP) / 2
        if not (model.goal[state] or model.avoid[state]):
            self._draw_transitions(state, middle)
        canvas.dots((_STATE_X, middle), 13, colour)
        canvas.text((_STATE_X, middle - 32), f"{state:,}", bold=True, align=0.5)
        self._draw_variables(state)
        self._draw_distances(episode.states[-_MOST_STEPS:], colour)
        canvas.status(headline, colour, last_step(model, episode))
        return canvas.frame()

    def successors(self, state: int, action: int) -> list[tuple[int, float]]:
        """Each possible successor and its probability in the episode last drawn, the likeliest first."""
        dynamics, row = dynamics_of(self._model), state * self._model.n_actions + action
        entries = slice(*dynamics.indptr[row : row + 2])
        chances: dict[int, float] = defaultdict(float)
        for successor, chance in zip(
            dynamics.successors[entries].tolist(), self._table[dynamics.expressions[entries]], strict=True
        ):
            chances[successor] += chance
        return sorted((pair for pair in chances.items() if pair[1] > 0), key=lambda pair: -pair[1])

    def _draw_transitions(self, state: int, middle: float) -> None:
        model, canvas = self._model, self._canvas
        enabled = np.flatnonzero(model.action_mask[state]).tolist()
        every = {action: self.successors(state, action) for action in enabled[:_MOST_ACTIONS]}
        shown = {action: found[: _MOST_ROWS // len(every)] for action, found in every.items()}
        rows = sum(map(len, shown.values()))
        heights = iter(_TOP - 12 - (np.arange(rows) + 0.5) * (_TOP - _BOTTOM - 24) / max(rows, 1))
        for action, found in shown.items():
            ys = [next(heights) for _ in found]
            fork = (_ACTION_X, float(np.mean(ys)))
            canvas.line([(_STATE_X, middle), (_ACTION_X - 90, fork[1]), fork], MUTED, 1.2)
            for (successor, chance), y in zip(found, ys, strict=True):
                canvas.line([fork, (_SUCCESSOR_X, y)], MUTED, 0.8 + 5 * chance, 0.55)
                canvas.dots((_SUCCESSOR_X, y), 7, self.outlook(successor)[1])
                canvas.text((_SUCCESSOR_X + 14, y - 4), f"{successor:,}")
                canvas.text((_LEFT - 32, y - 4), f"{chance:.3g}", MUTED, align=1)
            canvas.dots(fork, 4.5, ORANGE)
            canvas.text(
                (_ACTION_X - 6, fork[1] + 6), shortened(model.action_name(state, action), 14), align=1
            )
        if len(enabled) > len(shown) or shown != every:
            canvas.text((MARGIN, 12), "Not all transitions fit.", MUTED)

    def _draw_variables(self, state: int) -> None:
        model, canvas = self._model, self._canvas
        for index, name in enumerate(model.variables[:_MOST_VARIABLES]):
            value, y = int(model.valuations[state, index]), _TOP - 14 - 27 * index
            words = dynamics_of(model).value_names.get(name)
            canvas.text((_LEFT, y), shortened(name, 16))
            canvas.text((_RIGHT, y), shortened(words[value] if words else str(value), 14), bold=True, align=1)
            share = (value - self._low[index]) / max(self._high[index] - self._low[index], 1)
            canvas.box([(_LEFT, y - 10), (_RIGHT, y - 5)], RULE, 0.6)
            canvas.box([(_LEFT, y - 10), (_LEFT + share * (_RIGHT - _LEFT), y - 5)], BLUE)

    def _draw_distances(self, states: list[int], colour: str) -> None:
        """A state from which the goal is out of reach is at the top edge."""
        xs = np.linspace(_LEFT + 8, _RIGHT - 8, max(len(states), 10))[: len(states)]
        shares = np.minimum(self._distance[states] / (self._farthest + 1), 1)
        points = np.column_stack([xs, _CHART_BOTTOM + 6 + shares * (_CHART_TOP - _CHART_BOTTOM - 12)])
        self._canvas.line(points, BLUE, 2)
        self._canvas.dots(points[-1], 4.5, colour, WHITE)
        if np.isfinite(now := self._distance[states[-1]]):
            self._canvas.text((_RIGHT, _CHART_TOP + 7), f"{now:,.0f}", INK, bold=True, align=1)

    def _draw_panels(self) -> None:
        canvas, hidden = self._canvas, len(self._model.variables) - _MOST_VARIABLES
        canvas.box([(MARGIN, _BOTTOM), (_LEFT - 24, _TOP)], PANEL, edge=RULE)
        canvas.box([(_LEFT, _CHART_BOTTOM), (_RIGHT, _CHART_TOP)], PANEL, edge=RULE)
        for x, words, align in (
            (_STATE_X, "state", 0.5),
            (_ACTION_X, "action", 1),
            (_SUCCESSOR_X - 7, "next state", 0),
            (_LEFT - 32, "chance", 1),
            (_LEFT, "variables" + (f" ({hidden:,} more do not fit)" if hidden > 0 else ""), 0),
        ):
            canvas.text((x, _TOP + 7), words, MUTED, align=align)
        canvas.text((_LEFT, _CHART_TOP + 7), f"fewest steps to {self._goal}", MUTED)
