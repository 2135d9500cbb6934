"""Where certification runs: on this process's threads, on local workers, or on a Dask cluster."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import click

from .options import bundle
from .user_code import environment

MOST_WORKERS = 256  # as in `certify`. The options are made before it, or even NumPy, may be imported
_PATIENCE = 10  # seconds for a scheduler to answer
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Executor:
    threads: int | None
    workers: int | None
    scheduler: str | None

    def check(self, is_played: bool = False) -> None:
        """Refuses what `connected` or `playing` would refuse, so that no fit is wasted on it."""
        if self.workers is None and self.scheduler is None:
            return
        if self.workers is not None and self.scheduler is not None:
            raise ValueError("give --workers or --scheduler, not both")
        if is_played and self.scheduler is None:
            return
        from certify._values import dask_distributed

        dask_distributed()
        if self.scheduler is not None:
            _client(self.scheduler).close()

    @contextmanager
    def connected(self) -> Iterator[dict[str, Any]]:
        """The arguments that tell a certifying function where to run."""
        if self.workers is not None:
            with local_cluster(self.workers, self.threads or 1) as client:
                yield {"client": client}
        elif self.scheduler is not None:
            with _client(self.scheduler) as client:
                if not client.nthreads():
                    click.echo(f"Waiting for a worker to join {self.scheduler}", err=True)
                yield {"client": client}
        else:
            yield {"threads": self.threads}

    @contextmanager
    def playing(self) -> Iterator[dict[str, Any]]:
        """The same for `certify.play`, which has its own processes. Only a network uses several threads."""
        with ExitStack() as stack:
            if self.threads is not None and (torch := sys.modules.get("torch")):
                stack.enter_context(environment({"OMP_NUM_THREADS": str(self.threads)}))
                stack.callback(torch.set_num_threads, torch.get_num_threads())
                torch.set_num_threads(self.threads)
            yield (
                {"workers": self.workers} if self.scheduler is None else stack.enter_context(self.connected())
            )


@contextmanager
def local_cluster(workers: int, threads: int) -> Iterator[Any]:
    """A client of new processes, which listen on loopback only and serve no pages."""
    import dask
    from distributed import Client, LocalCluster

    settings: dict[str, Any] = {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
    with dask.config.set(settings), ExitStack() as stack:
        with _interrupt_deferred():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=threads,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # or it takes port 8787 anyway
                memory_limit=0,  # a worker that is past its even share would pause for ever
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Processes that start in here never see Ctrl-C, so this one can close them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # it unblocks the signal when it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _client(address: str) -> Any:
    from distributed import Client
    from distributed.comm import parse_address, parse_host_port

    try:
        scheme, place = parse_address(address)
        host, port = parse_host_port(place)
    except ValueError:
        scheme, host, port = "", "", 0
    if scheme not in ("tcp", "tls") or not host or not 0 < port < 65536:
        raise ValueError(f"--scheduler must be an address such as tcp://HOST:8786; got {address!r}")
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:  # the last two are for missing TLS settings
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None


executor_options = bundle(
    "executor",
    Executor,
    click.option(
        "--threads",
        type=click.IntRange(min=1),
        show_default="all cores, and 1 in each of --workers",
        help="How many threads to use. No result depends on it.",
    ),
    click.option(
        "--workers",
        type=click.IntRange(1, MOST_WORKERS),
        help="Certify in this many processes on this machine, which listen on loopback only. Exact values "
        "need the cluster extra.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help=f"Certify on the Dask cluster whose scheduler is here. It must answer within {_PATIENCE} "
        "seconds, and if it has no workers yet, the command waits for one. Needs the cluster extra.",
    ),
)
