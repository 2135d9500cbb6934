"""The SAV's grid and route, with the two channels' quality along its sides."""

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Floats, Ints, gather
from ..._dynamics import Dynamics
from ..._model import UPMDP, dynamics_of, model_source
from .canvas import BLUE, GREEN, INK, MUTED, ORANGE, PANEL, PURPLE, RED, RULE, WHITE, Canvas, Pixels
from .episode import Episode
from .text import last_step

_X, _Y, _SILENT, _FAILURES, _REPORTED = range(5)
_CHANNELS = (("low", _X, ORANGE), ("high", _Y, PURPLE))  # each depends on one coordinate
_CORNER, _SIZE = np.array([92, 76]), 300
_BAR = 40  # pixels for a probability of 1
_LEFT, _RIGHT = 452, 776  # of the gauges
_GAUGES = (
    (360, "A send on the low channel works here", ORANGE),
    (314, "A send on the high channel works here", PURPLE),
    (250, "Moves without a report", RED),
    (204, "Failed sends", MUTED),
)


def _deliveries(dynamics: Dynamics, action: str, axis: int, n: int) -> Ints:
    """(n,): the expression for a send's success at each coordinate; -1 unless there is exactly one."""
    index = dynamics.action_names.index(action)
    rows = np.flatnonzero(dynamics.action_mask[:, index]) * dynamics.n_actions + index
    entries = gather(dynamics.indptr, rows)[1]
    entries = entries[dynamics.valuations[dynamics.successors[entries], _REPORTED] == 1]
    places = dynamics.valuations[dynamics.successors[entries], axis] - 1
    expressions = np.full(n, -1)
    expressions[places] = dynamics.expressions[entries]
    expressions[places[expressions[places] != dynamics.expressions[entries]]] = -1
    return expressions


class SAVScene:
    def __init__(self, model: UPMDP) -> None:
        source = model_source(model)
        assert source is not None
        self._model, self._canvas, self._whole = model, Canvas(model), source.dynamics
        self._n, self._tries, self._limit = (int(source.constants[key]) for key in ("n", "tries", "B"))
        self._cell = _SIZE / self._n
        self._deliveries = np.array(
            [_deliveries(self._whole, f"send_{name}", axis, self._n) for name, axis, _ in _CHANNELS]
        )
        self._draw_grid()
        self._draw_panel()
        self._still = self._canvas.save()
        self._episode: Episode | None = None

    def on_grid(self, cells: ArrayLike) -> Floats:
        """(..., 2) to pixels."""
        return _CORNER + (np.asarray(cells) - 0.5) * self._cell

    def qualities(self, parameter_values: Floats) -> Floats:
        """(2, n): the chance that a send works, on the low channel by x and on the high one by y."""
        table = self._whole.table.evaluate(parameter_values[None])[:, 0]
        return np.where(self._deliveries >= 0, table[self._deliveries], np.nan)

    def outlook(self, state: int) -> str:
        """An episode ends as soon as no crash is possible, which can be short of the destination."""
        for label, words in (("crash", "crashed"), ("destination", "arrived")):
            if dynamics_of(self._model).labels[label][state]:
                return words
        x, y, silent, _, reported = self._model.valuations[state, :5].tolist()
        longest_silence = 2 * self._n - x - y + (-1 if reported else silent)
        return "driving" if longest_silence >= self._limit else "sure to arrive"

    def draw(self, episode: Episode) -> Pixels:
        model, canvas = self._model, self._canvas
        if episode is not self._episode:
            self._episode, self._qualities = episode, self.qualities(episode.parameter_values)
            canvas.restore(self._still)
            self._draw_channels()
            self._background = canvas.save()
        canvas.restore(self._background)
        rows = model.valuations[episode.states]
        points, now = self.on_grid(rows[:, :2]), rows[-1].tolist()
        headline = self.outlook(episode.states[-1])
        colour, crashed = {"driving": INK, "crashed": RED}.get(headline, GREEN), headline == "crashed"
        canvas.line(points, BLUE, 2.2, 0.85)
        canvas.dots(points[0], 4.5, WHITE, BLUE)
        canvas.dots(points[-1], 9 if crashed else 7, colour)
        if crashed:
            canvas.crosses(points[-1], 3.5, WHITE)
        self._draw_sends(rows, np.array(episode.actions, dtype=int))
        chances = [self._qualities[axis, now[axis] - 1] for _, axis, _ in _CHANNELS]
        counts = ((now[_SILENT], self._limit), (now[_FAILURES], self._tries))
        readings = [(f"{p:.0%}", p) for p in chances] + [(f"{k} of {m}", k / max(m, 1)) for k, m in counts]
        for (y, _, tint), (reading, share) in zip(_GAUGES, readings, strict=True):
            if not np.isnan(share):
                canvas.text((_RIGHT, y), reading, bold=True, align=1)
                canvas.box([(_LEFT, y - 18), (_LEFT + share * (_RIGHT - _LEFT), y - 8)], tint)
        canvas.status(headline, colour, f"{last_step(model, episode)}    at {tuple(now[:2])}")
        return canvas.frame()

    def _draw_sends(self, rows: Ints, actions: Ints) -> None:
        """Each channel marks its own side of a cell: a report above the route, and a failure below it."""
        before, after = rows[:-1], rows[1:]
        radius, gap = np.clip(self._cell / 7, 2.5, 5), np.clip(self._cell / 4, 4, 12)
        for (name, _, colour), side in zip(_CHANNELS, (-1, 1), strict=True):
            sent = actions == self._model.action_names.index(f"send_{name}")
            reports = sent & (after[:, _REPORTED] > before[:, _REPORTED])
            failures = sent & (after[:, _FAILURES] > before[:, _FAILURES])
            self._canvas.crosses(
                self.on_grid(after[failures, :2]) + gap * np.array([side, -1]), radius * 0.7, colour
            )
            self._canvas.dots(self.on_grid(after[reports, :2]) + gap * np.array([side, 1]), radius, colour)

    def _draw_channels(self) -> None:
        gap = 1 if self._cell > 8 else 0
        for _, axis, colour in _CHANNELS:
            along = (
                np.arange(self._n)[:, None] * self._cell + (gap, gap, self._cell - gap, self._cell - gap)
            ).ravel()
            heights = np.nan_to_num(self._qualities[axis])[:, None] * (0, _BAR, _BAR, 0)
            outline = np.column_stack([along, heights.ravel() - _BAR - 8])
            self._canvas.polygon(_CORNER + (outline if axis == _X else outline[:, ::-1]), colour, 0.75)

    def _draw_grid(self) -> None:
        canvas, far = self._canvas, _CORNER + _SIZE
        canvas.box([_CORNER, far], PANEL, edge=RULE)
        stride = 10 ** max(0, int(np.ceil(np.log10(self._n / 30))))
        for offset in np.arange(stride, self._n, stride) * self._cell:
            canvas.line(_CORNER + np.array([(offset, 0), (offset, _SIZE)]), RULE)
            canvas.line(_CORNER + np.array([(0, offset), (_SIZE, offset)]), RULE)
        centre, half = self.on_grid((self._n, self._n)), max(self._cell / 2, 6)
        canvas.box([centre - half, centre + half], GREEN, 0.35, GREEN)
        track = np.array([(0, -_BAR - 8), (_SIZE, -8)])
        canvas.box(_CORNER + track, PANEL)
        canvas.box(_CORNER + track[:, ::-1], PANEL)
        canvas.text((_CORNER[0] + _SIZE / 2, 12), f"x, from 1 to {self._n}", MUTED, align=0.5)
        canvas.text((28, _CORNER[1] + _SIZE / 2), "y", MUTED)

    def _draw_panel(self) -> None:
        canvas = self._canvas
        for y, words, _ in _GAUGES:
            canvas.text((_LEFT, y), words)
            canvas.box([(_LEFT, y - 18), (_RIGHT, y - 8)], RULE, 0.6)
        canvas.line([(_LEFT, 142), (_LEFT + 20, 142)], BLUE, 2.2)
        canvas.box([(_LEFT + 4, 112), (_LEFT + 16, 124)], GREEN, 0.35, GREEN)
        for x, (_, _, colour) in zip((_LEFT + 4, _LEFT + 16), _CHANNELS, strict=True):
            canvas.dots((x, 94), 5, colour)
            canvas.crosses((x, 70), 3.5, colour)
            canvas.box([(x - 4, 40), (x + 4, 52)], colour, 0.75)
        legend = (
            "route",
            "destination",
            "report delivered",
            "send failed",
            "each channel's quality in this episode",
        )
        for row, words in enumerate(legend):
            canvas.text((_LEFT + 30, 138 - 24 * row), words, MUTED)
