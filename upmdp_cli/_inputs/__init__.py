"""The options that the commands share, and the models, scenarios, agents and policies that those name."""

from .agent import (
    AGENTS,
    PER_SCENARIO,
    PICK_TO_LEARN,
    AgentChoice,
    agent_options,
    memory_option,
    steps_option,
)
from .executor import Executor, executor_options
from .guarantee import Guarantee, guarantee_options, returns_option, rule_options, show_certificate
from .logs import certify_logs, check_logs_alone, logs_option, show_logs, split_logs, unseen_logs
from .models import ModelChoice, model_options, show_memory, show_model, show_policy
from .options import column_option, json_option, policy_argument, seed_option
from .policy_file import PolicyFile, policy_options
from .saving import check_writable, is_chain, out_path, save
from .scenario_source import (
    FAR,
    SAMPLES,
    Draws,
    Rows,
    Sample,
    scenarios_option,
    short_names,
    show_note,
    show_scenarios,
    source_of,
    unrecorded,
)

__all__ = [
    "AGENTS",
    "FAR",
    "PER_SCENARIO",
    "PICK_TO_LEARN",
    "SAMPLES",
    "AgentChoice",
    "Draws",
    "Executor",
    "Guarantee",
    "ModelChoice",
    "PolicyFile",
    "Rows",
    "Sample",
    "agent_options",
    "certify_logs",
    "check_logs_alone",
    "check_writable",
    "column_option",
    "executor_options",
    "guarantee_options",
    "is_chain",
    "json_option",
    "logs_option",
    "memory_option",
    "model_options",
    "out_path",
    "policy_argument",
    "policy_options",
    "returns_option",
    "rule_options",
    "save",
    "scenarios_option",
    "seed_option",
    "short_names",
    "show_certificate",
    "show_logs",
    "show_memory",
    "show_model",
    "show_note",
    "show_policy",
    "show_scenarios",
    "source_of",
    "split_logs",
    "steps_option",
    "unrecorded",
    "unseen_logs",
]
