"""Runs a job's tasks in other processes: on this machine, or on a Dask cluster."""

import copy
import io
import os
import pickle
import random
import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from upmdp_gym._checks import whole
from upmdp_gym._layers import inherits

from .._actors import kind_of_generator
from .._values import connected

MOST_WORKERS = 256
_AHEAD = 2  # tasks that are out at a time, for each worker
LIBRARY_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_held = threading.local()  # in a worker: the last job, unpacked


@dataclass
class Remote:
    """`submit(function, *arguments)` gives a future, `wait` those that are done, and `share` sends bytes."""

    size: int  # how many tasks can run at once
    submit: Callable[..., Any]
    wait: Callable[..., Any]
    share: Callable[[bytes], Any]
    joins_in: bool = False  # whether this process is one of the workers, and so busy while the others start
    _sent: tuple[object, str, Any] | None = None

    def map(self, job: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        """`job(task)` for each of the `count` tasks, as they finish."""
        if self._sent is None or self._sent[0] is not job:
            self._sent = job, uuid.uuid4().hex, self.share(_packed((job, _registered())))
        tasks, waiting, others = iter(tasks), set[Any](), self.size - self.joins_in
        try:
            while count or waiting:
                # Near the end, a task that waits behind another would leave this process idle.
                while count and len(waiting) < others * (_AHEAD if count > self.size else 1):
                    if self.joins_in and count == 1:
                        break
                    waiting.add(self.submit(_work, *self._sent[1:], _packed(next(tasks))))
                    count -= 1
                if self.joins_in and count:
                    count -= 1
                    yield job(next(tasks))
                    done = {future for future in waiting if future.done()}
                else:
                    done = set(self.wait(waiting, return_when="FIRST_COMPLETED")[0])
                waiting -= done
                yield from (future.result() for future in done)
        finally:
            for future in waiting:
                future.cancel()


@contextmanager
def elsewhere(workers: int | None, client: Any) -> Iterator[Remote | None]:
    """None if the work stays in this process."""
    if workers is not None and whole("workers", workers, 1) > MOST_WORKERS:
        raise ValueError(f"workers must be at most {MOST_WORKERS}; got {workers:,}")
    if client is not None:
        if workers is not None:
            raise ValueError("give workers or client, not both")
        with connected(client):
            from distributed import wait

            def submit(*arguments: Any) -> Any:
                return client.submit(*arguments, pure=False)

            size = max(1, sum(client.nthreads().values()))
            yield Remote(size, submit, wait, lambda packed: submit(bytes, packed))
    elif workers is None or workers == 1:
        yield None
    else:
        with _processes(workers) as pool:
            yield Remote(workers, pool.submit, futures.wait, bytes, joins_in=True)


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    """loky's, which need no main guard. Each has its share of the cores, and ends if this process dies."""
    import loky

    threads, torch = max(1, loky.cpu_count() // workers), sys.modules.get("torch")
    before = torch and torch.get_num_threads()
    pool = loky.ProcessPoolExecutor(
        workers - 1,
        env={name: os.environ.get(name, str(threads)) for name in LIBRARY_THREADS},
        initializer=follow,
        initargs=(os.getpid(),),
    )
    try:
        if torch:
            torch.set_num_threads(min(threads, before or 1))
        pool.submit(_start, torch is not None)
        yield pool
    except loky.BrokenProcessPool as error:
        raise ChildProcessError("a worker died, perhaps for lack of memory or in the simulator") from error
    finally:
        pool.shutdown(kill_workers=True)
        if torch:
            torch.set_num_threads(before)


def _start(with_torch: bool) -> None:
    """Gets the imports under way, while episodes are being replayed."""
    if with_torch:
        __import__("torch")


def follow(parent: int) -> None:
    """Ends this process when its parent has gone."""

    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _packed(thing: Any) -> bytes:
    """Without its generators, whose copies would make the same draws in every worker."""
    import cloudpickle

    met: dict[int, tuple[int, object]] = {}

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> tuple[str, int, Any] | None:
            if (kind := kind_of_generator(part)) is None:
                return None
            bits = type(part.bit_generator).__name__ if kind == "numpy" else None
            return kind, met.setdefault(id(part), (len(met), part))[0], bits

        def reducer_override(self, part: Any) -> Any:
            if not isinstance(part, type) and inherits(part, "BaseAlgorithm"):
                return _untrained(part).__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            return super().reducer_override(part)

    try:
        Packer(file := io.BytesIO()).dump(thing)
    except Exception as error:
        raise ValueError(
            f"the policy and its environment cannot be sent to other processes: {error}"
        ) from error
    return file.getvalue()


def _registered() -> list[bytes]:
    """The ids that an import or the user has registered here, which a new process does not know."""
    specs = []
    for spec in gym.registry.values():
        with suppress(ValueError):  # one that cannot be sent may well not be needed
            specs.append(_packed(_by_value(spec)))
    return specs


def _by_value(spec: EnvSpec) -> EnvSpec:
    """A worker has another main module, so a class there cannot be named."""
    if isinstance(spec.entry_point, str) and spec.entry_point.startswith("__main__:"):
        return replace(spec, entry_point=attrgetter(spec.entry_point[9:])(sys.modules["__main__"]))
    return spec


def _untrained(learner: Any) -> Any:
    """A Stable-Baselines3 model without what only training needs, which may be huge or hold processes."""
    bare = copy.copy(learner)
    for name in {"env", "replay_buffer", "rollout_buffer", "_logger"} & vars(bare).keys():
        setattr(bare, name, None)
    return bare


def _unpacked(packed: bytes) -> Any:
    made: dict[int, object] = {}

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: tuple[str, int, Any]) -> object:
            kind, number, bits = key
            if number not in made:
                made[number] = _new_generator(kind, bits)
            return made[number]

    return Unpacker(io.BytesIO(packed)).load()


def _new_generator(kind: str, bits: str) -> object:
    if kind == "torch":
        generator = __import__("torch").Generator()
        generator.seed()
        return generator
    if kind == "numpy":
        return np.random.Generator(getattr(np.random, bits, np.random.PCG64)())
    return np.random.RandomState() if kind == "legacy" else random.Random()


def _work(name: str, packed: bytes, task: bytes) -> Any:
    if getattr(_held, "name", None) != name:
        _held.job, specs = _unpacked(packed)
        _held.name = name
        for spec in map(_unpacked, specs):
            gym.registry[spec.id] = spec
    return _held.job(_unpacked(task))
