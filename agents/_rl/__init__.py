"""The bridge to reinforcement learning: any function or Stable-Baselines3 model as a table or a player."""

from .agent import RL
from .callback import sb3_callback
from .loading import is_sb3_file, load_sb3
from .player import sb3_player
from .sb3_table import from_sb3, recurrent
from .tabulation import from_callable, from_policy
from .vec_env import sb3_vec_env

__all__ = [
    "RL",
    "from_callable",
    "from_policy",
    "from_sb3",
    "is_sb3_file",
    "load_sb3",
    "recurrent",
    "sb3_callback",
    "sb3_player",
    "sb3_vec_env",
]
