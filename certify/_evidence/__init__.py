"""`Evidence`: what is known of a policy in each of many environments, and the questions to ask of it."""

from .behind import limits_behind, single_episodes
from .comparison import Comparison, compare, policy_names, with_policy_names
from .episodic import Episodic
from .evidence import Evidence, source_of
from .exact import Exact, exact_values
from .logged import Logged, seen_in
from .measuring import measure, regret
from .outlook import Outlook, outlook
from .play import play
from .playing import Playing
from .reading import evidence_of, read_returns
from .returns_table import read_returns_table
from .source import Source

__all__ = [
    "Comparison",
    "Episodic",
    "Evidence",
    "Exact",
    "Logged",
    "Outlook",
    "Playing",
    "Source",
    "compare",
    "evidence_of",
    "exact_values",
    "limits_behind",
    "measure",
    "outlook",
    "play",
    "policy_names",
    "read_returns",
    "read_returns_table",
    "regret",
    "seen_in",
    "single_episodes",
    "source_of",
    "with_policy_names",
]
