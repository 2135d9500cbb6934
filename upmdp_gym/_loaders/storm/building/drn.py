"""Reads Storm's explicit DRN export, which is the only way to get a parametric matrix out in bulk."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import BinaryIO

import numpy as np

from ...._arrays import Bools, Ints

_BLOCK = 1 << 22  # bytes
_STATE_REWARDS = re.compile(rb"\[([^\]]*)\]")


@dataclass(frozen=True, eq=False)
class Explicit:
    """A model by choices: the C enabled actions of all states, one state after another."""

    first_choice: Ints  # (S + 1,)
    first_transition: Ints  # (C + 1,)
    successors: Ints  # (T,)
    probabilities: Ints  # (T,): indices into `functions`
    functions: list[str]
    choice_labels: Ints  # (C,): indices into `labels`
    labels: list[str]  # "" for a choice without one
    reward_names: list[str]
    earnings: Ints  # (C,): indices into `rewards`
    rewards: list[list[tuple[str, str]]]  # for each reward name, the state's and the action's function


def read_drn(file: BinaryIO) -> Explicit:
    placeholders, reward_names = {}, []
    functions: dict[bytes, int] = defaultdict(count().__next__)
    states: dict[bytes, int] = defaultdict(count().__next__)
    actions: dict[bytes, int] = defaultdict(count().__next__)
    for line in file:
        if line.startswith(b"$"):
            name, _, text = line.decode().partition(" : ")
            placeholders[name] = text.strip()
        elif line.startswith(b"@reward_models"):
            # A space follows each name, the empty one too.
            reward_names = next(file).decode().split(" ")[:-1]
        elif line.startswith(b"@model"):
            break
    blocks = iter(lambda: file.read(_BLOCK) + file.readline(), b"")
    parts = [_lines(block, states if reward_names else None, actions, functions) for block in blocks]
    depth, of_states, of_actions, successors, probabilities = map(np.concatenate, zip(*parts, strict=True))
    first_choice, first_transition = (
        _firsts(depth[(depth == level) | (depth == level + 1)] == level) for level in (0, 1)
    )
    state_texts, action_texts = list(states) or [b""], list(actions)
    pairs_met, kinds = np.unique(
        of_states.repeat(np.diff(first_choice)).astype(np.int64) * len(actions) + of_actions,
        return_inverse=True,
    )
    headings = [
        (state_texts[pair // len(actions)], action_texts[pair % len(actions)]) for pair in pairs_met.tolist()
    ]

    def resolved(text: str) -> str:
        return placeholders.get(text.strip(), text.strip())

    labels: dict[str, int] = defaultdict(count().__next__)
    label_of, rewards = [], []
    for of_state, line in headings:
        label = line.decode().removeprefix("\taction").strip()
        pairs = []
        if reward_names:
            label, _, of_action = label.removesuffix("]").rpartition(" [")
            both = zip(of_state.decode().split(","), of_action.split(","), strict=True)
            pairs = [(resolved(first), resolved(second)) for first, second in both]
        label_of.append(labels["" if label == "__NOLABEL__" else label])
        rewards.append(pairs)
    return Explicit(
        first_choice,
        first_transition,
        successors,
        probabilities,
        [resolved(function.decode()) for function in functions],
        np.array(label_of)[kinds],
        list(labels),
        reward_names,
        kinds,
        rewards,
    )


def _lines(
    block: bytes, states: dict[bytes, int] | None, actions: dict[bytes, int], functions: dict[bytes, int]
) -> tuple[Ints, ...]:
    """Each line's depth; each state's and each action's text, by number; each transition's two ends.

    A state has depth 0, an action 1 and a transition 2. No Python code runs for each line.
    """
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n")) + 1
    starts = np.append(0, ends[:-1])
    depth = (data[starts] == ord("\t")).astype(np.int8) + (data[starts + 1] == ord("\t"))
    depth[data[starts] == ord("/")] = -1  # a comment
    each = depth.repeat(ends - starts)

    def numbered(texts: list[bytes], known: dict[bytes, int]) -> Ints:
        return np.fromiter(map(known.__getitem__, texts), np.int32, len(texts))

    of_states = np.zeros(np.count_nonzero(depth == 0), np.int32)
    if states is not None:
        of_states = numbered(_STATE_REWARDS.findall(data[each == 0].tobytes()), states)
    of_actions = numbered(data[each == 1].tobytes().splitlines(), actions)
    halves = data[each == 2].tobytes().replace(b":", b"\n").splitlines()
    successors = np.fromiter(map(int, halves[::2]), np.int32, len(halves) // 2)
    return depth, of_states, of_actions, successors, numbered(halves[1::2], functions)


def _firsts(is_heading: Bools) -> Ints:
    """Among lines that are headings or their items: how many items come before each heading, and in all."""
    places = np.append(np.flatnonzero(is_heading), len(is_heading))
    return places - np.arange(len(places))
