"""The clock, the history, the progress bar and Ctrl-C of one fit."""

import sys
import time
from types import TracebackType
from typing import Self

from tqdm import tqdm

from upmdp_gym._arrays import Floats

from ._agent import Iteration

TIME_LIMIT, ITERATION_LIMIT, INTERRUPTED = "time limit reached", "iteration limit reached", "interrupted"


class Run:
    """Wraps a search that keeps its best result as it goes.

        with Run(...) as run:
            run.allow(100)
            for values in search:
                if not run.record(values):
                    break

    Ctrl-C leaves the block quietly, once there is an iteration to keep. `stopped` then says why it ended.
    """

    def __init__(self, *, maximise: bool, time_limit: float | None = None, progress: bool = False) -> None:
        self._maximise, self._time_limit = maximise, time_limit
        self._iterations: int | None = None
        self._began = time.perf_counter()
        self.history: list[Iteration] = []
        self.stopped: str | None = None
        self._bar = None
        if progress and sys.stderr is not None and sys.stderr.isatty():
            self._bar = tqdm(desc="Fitting", leave=False, file=sys.stderr)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if self._bar is not None:
            self._bar.close()
        if isinstance(error, KeyboardInterrupt) and self.history:
            self.stopped = INTERRUPTED
            return True
        return False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def allow(self, iterations: int) -> None:
        """Set the iteration limit, which is also the length of the bar."""
        self._iterations = iterations
        if self._bar is not None:
            self._bar.reset(total=iterations)

    def in_time(self) -> bool:
        """Whether there is time left. If not, the run counts as stopped."""
        if self._time_limit is not None and self.seconds >= self._time_limit:
            self.stopped = TIME_LIMIT
            return False
        return True

    def record(self, values: Floats) -> bool:
        """Note an iteration, given its value in each scenario. Returns whether another may follow."""
        value = best = float(values.min() if self._maximise else values.max())
        if self.history:
            best = (max if self._maximise else min)(value, self.history[-1].best)
        self.history.append(Iteration(len(self.history) + 1, self.seconds, value, float(values.mean()), best))
        if self._bar is not None:
            self._bar.set_postfix_str(f"worst value {best:.4g}", refresh=False)
            self._bar.update()
        if len(self.history) == self._iterations:
            self.stopped = ITERATION_LIMIT
            return False
        return self.in_time()
