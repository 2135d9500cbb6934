"""Shares the work on a set of scenarios among the workers of a Dask cluster.

A task is a run of the batches that one machine would make, so the results are the same. The model and
the job are sent as tasks too. The scheduler keeps a task's definition and can run it again, whereas
scattered data is lost with the worker that holds it.
"""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from threading import Lock
from types import ModuleType
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np

from upmdp_gym import UPMDP, Scenarios
from upmdp_gym._arrays import Floats
from upmdp_gym._model import stripped
from upmdp_gym._scenarios import in_memory, part_of, undrawn

from .worker import PROBED, Job, Outcome, Prepare, pack, probe, work

_SECONDS = 0.5  # that a task should take: long beside its overhead, and short enough to cancel
_NUMBERS = 1 << 21  # in one task's scenarios, unless a single batch has more
_AHEAD = 2  # unfinished tasks for each of the workers' threads

_shipped: WeakKeyDictionary[UPMDP, list[Any]] = WeakKeyDictionary()  # a future for each client
_shipping = Lock()


def dask_distributed() -> ModuleType:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a cluster needs Dask: pip install 'upmdp-gym[cluster]'") from error
    return distributed


def run(
    client: Any, model: UPMDP, scenarios: Scenarios, prepare: Prepare, step: int
) -> tuple[Floats, Floats]:
    """`prepare(model)(scenarios)`, from parts that start at multiples of `step`."""
    with connected(client):
        if not len(scenarios):
            return np.empty(0), np.empty(0)
        return _Run(client, model, scenarios, prepare, step).results()


@contextmanager
def connected(client: Any) -> Iterator[None]:
    """Checks the client, and explains the loss of its workers."""
    distributed = dask_distributed()
    if not isinstance(client, distributed.Client) or client.asynchronous:
        raise ValueError(
            "client must be a synchronous Dask client, such as dask.distributed.Client(address); "
            f"got {type(client).__name__}"
        )
    if client.status == "closed":
        raise ValueError("the Dask client is closed")
    with _losses(distributed, client):
        yield


class _Run:
    def __init__(self, client: Any, model: UPMDP, scenarios: Scenarios, prepare: Prepare, step: int) -> None:
        self._client, self._scenarios, self._step = client, scenarios, step
        self._model = _model_on(client, model)
        stream, drawing = undrawn(scenarios), None
        if stream is not None:
            # A user's function can hold anything, so this can fail in any way. Then rows are sent.
            with suppress(Exception):
                drawing = pack((part_of(stream, slice(PROBED)), probe(scenarios)))
        self._draws = drawing is not None
        self._job = _ship(client, "job", Job(prepare, in_memory(part_of(scenarios, slice(0))), drawing))
        self._pending: dict[Any, tuple[slice, str | None]] = {}  # each task's part, and its intended worker
        self._finished = dask_distributed().as_completed(loop=client.loop)
        self._pace = 0.0  # scenarios a second, in the last task

    def results(self) -> tuple[Floats, Floats]:
        count = len(self._scenarios)
        values, errors = np.full(count, np.nan), np.full(count, np.nan)
        # Nothing past a fault is needed. An earlier fault takes its place, as on one machine.
        start, needed, fault = 0, count, None
        try:
            while start < needed or any(part.start < needed for part, _ in self._pending.values()):
                threads = self._client.nthreads() if start < needed else {}
                slots = max(1, sum(threads.values()))
                while start < needed and len(self._pending) < _AHEAD * slots:
                    part = slice(start, min(count, start + self._size((count - start) // slots)))
                    self._submit(part, threads)
                    start = part.stop
                future = next(self._finished)
                outcome: Outcome = future.result()
                part, _ = self._pending.pop(future)
                future.release()
                if outcome.fault is not None:
                    if part.start < needed:
                        needed, fault = part.start, outcome.fault
                elif outcome.found is None:
                    self._draws = False
                    self._submit(part, threads)
                else:
                    values[part], errors[part] = outcome.found
                    self._pace = (part.stop - part.start) / max(outcome.seconds, 1e-6)
        finally:
            # The scheduler drops the tasks that nobody wants. A traceback would keep them wanted.
            for future in (*self._pending, self._job):
                future.release()
        if fault is not None:
            raise fault
        return values, errors

    def _size(self, fair_share: int) -> int:
        most = _NUMBERS // max(8, len(self._scenarios.parameters))
        return self._step * max(1, min(int(self._pace * _SECONDS), most, fair_share) // self._step)

    def _submit(self, part: slice, threads: dict[str, int]) -> None:
        # Left to itself, the scheduler keeps tasks on the worker that has the model already.
        load = Counter(worker for _, worker in self._pending.values())
        worker = min(threads, key=lambda name: load[name] / threads[name], default=None)
        scenarios = part_of(self._scenarios, part)
        future = self._client.submit(
            work,
            self._model,
            self._job,
            scenarios.indices,
            None if self._draws else scenarios.values,
            key=f"upmdp-scenarios-{uuid4().hex}",
            **({} if worker is None else {"workers": [worker], "allow_other_workers": True}),
        )
        self._pending[future] = part, worker
        self._finished.add(future)


def _model_on(client: Any, model: UPMDP) -> Any:
    """The cluster's copy, which lasts as long as both the model and the client."""
    with _shipping:
        futures = _shipped.setdefault(model, [])
        futures[:] = [
            f for f in futures if f.client.status != "closed" and f.status not in ("cancelled", "error")
        ]
        for future in futures:
            if future.client is client:
                return future
        futures.append(_ship(client, "model", stripped(model)))
        return futures[-1]


def _ship(client: Any, kind: str, content: object) -> Any:
    """A future for a name and the packed content. Workers unpack each name once."""
    import dask

    name = f"upmdp-{kind}-{uuid4().hex}"
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return client.submit(tuple, [name.encode(), pack(content)], key=name)


@contextmanager
def _losses(distributed: ModuleType, client: Any) -> Iterator[None]:
    from distributed.comm import CommClosedError

    try:
        yield
    except distributed.KilledWorker as error:
        raise ChildProcessError(
            "one worker after another died on the same scenarios: give the workers more memory, "
            "or fewer threads"
        ) from error
    except Exception as error:
        # What a closed client raises depends on Dask's version, and may be a plain Exception.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ConnectionError("the Dask scheduler was lost, or it cancelled the work") from error
