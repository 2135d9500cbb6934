"""The options that the commands share, and the models, scenarios, agents and policies that those name."""

from .agent import (
    AGENTS,
    ALGORITHMS,
    PER_SCENARIO,
    PICK_TO_LEARN,
    AgentChoice,
    agent_options,
    memory_option,
    steps_option,
)
from .episodes import PLAY_OPTIONS, Play, Scoring, max_steps_option, one_each, play_options, scoring_options
from .executor import MOST_WORKERS, Executor, executor_options
from .guarantee import Guarantee, guarantee_options, holdout_option
from .logs import Logged, logs_option
from .models import ModelChoice, model_options, show_memory, show_model
from .options import column_option, given_options, json_option, policy_argument, refuse_options, seed_option
from .policy_file import Loading, PolicyFile, loading_options, new_to
from .sample import SAMPLES, Sample, short_names
from .saving import check_outputs, check_writable, is_chain, out_path, save
from .scenario_source import Draws, Resets, Rows, Source, open_source, scenarios_option
from .user_code import environment, prints_diverted

__all__ = [
    "AGENTS",
    "ALGORITHMS",
    "MOST_WORKERS",
    "PER_SCENARIO",
    "PICK_TO_LEARN",
    "PLAY_OPTIONS",
    "SAMPLES",
    "AgentChoice",
    "Draws",
    "Executor",
    "Guarantee",
    "Loading",
    "Logged",
    "ModelChoice",
    "Play",
    "PolicyFile",
    "Resets",
    "Rows",
    "Sample",
    "Scoring",
    "Source",
    "agent_options",
    "check_outputs",
    "check_writable",
    "column_option",
    "environment",
    "executor_options",
    "given_options",
    "guarantee_options",
    "holdout_option",
    "is_chain",
    "json_option",
    "loading_options",
    "logs_option",
    "max_steps_option",
    "memory_option",
    "model_options",
    "new_to",
    "one_each",
    "open_source",
    "out_path",
    "play_options",
    "policy_argument",
    "prints_diverted",
    "refuse_options",
    "save",
    "scenarios_option",
    "scoring_options",
    "seed_option",
    "short_names",
    "show_memory",
    "show_model",
    "steps_option",
]
