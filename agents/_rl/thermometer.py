"""Shows a network each of a state's variables as a thermometer code. This module imports torch."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

_MOST_MARKS = 32  # for each variable


class Thermometer(BaseFeaturesExtractor):
    """One input for each mark between a variable's values: +1 above the mark, and -1 below it.

    Neighbouring states still share most of their inputs, but a sharp rule such as "x > 6" takes one weight.
    `rows` is (S, V): every observation that can be met.
    """

    def __init__(self, observation_space: spaces.Box, rows: np.ndarray) -> None:
        marks = [_marks(column) for column in rows.T]
        super().__init__(observation_space, sum(map(len, marks)))
        self._marks = torch.as_tensor(np.concatenate(marks))
        self._variables = torch.as_tensor(np.repeat(np.arange(len(marks)), list(map(len, marks))))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.sign(observations[:, self._variables] - self._marks)


def _marks(column: np.ndarray) -> np.ndarray:
    levels = np.unique(column)
    between = (levels[:-1] + levels[1:]) / 2
    if len(between) <= _MOST_MARKS:
        return between
    return between[np.linspace(0, len(between) - 1, _MOST_MARKS).round().astype(int)]
