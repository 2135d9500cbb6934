"""Has Storm build a model's states in a process of its own, and keeps the result on disk.

`cache` asks `process`, which starts `worker` through `launch`. The worker runs `exploration`, reads Storm's
export with `drn`, and has `assemble` make the arrays that `stored` writes.
"""

from .cache import built
from .process import MissingStorm

__all__ = ["MissingStorm", "built"]
