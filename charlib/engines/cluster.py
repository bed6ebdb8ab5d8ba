"""Running jobs on a Dask cluster, through joblib. Dask waits for ever for what is lost, so every wait here is bounded.

This module needs the extra `cluster`.
"""

from __future__ import annotations

import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import joblib
from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from charlib.engines import remote
from charlib.engines.pool import Outcome, Task, quietly
from charlib.errors import CharlibError, some_of

# The time limits are choices, which trade patience with a slow network against how soon a lost one is reported.
_SECONDS_TO_CONNECT = 10.0
_SECONDS_TO_ANSWER = 60.0
_SECONDS_TO_IDENTIFY = 120.0  # a worker starts a simulator first
_SECONDS_TO_CLOSE = 2.0
_SECONDS_BETWEEN_CHECKS = 0.5
_SECONDS_BETWEEN_FAILS = 0.05
_LEAST_QUEUE = 1024  # jobs at the scheduler, so that workers which join during a run find some
_DASK_LOGS = ("distributed", "distributed.client", "tornado.application", "asyncio")
_RESUME = "Finished simulations are kept: run the same command to resume."


@contextmanager
def connect(address: str, wait: float) -> Iterator[Cluster]:
    """Connect to a scheduler for a `with` block. Leaving the block cancels the jobs that have not started.

    `wait` is how many seconds the cluster may be without workers. Any error inside becomes a CharlibError that says
    what to do.
    """
    with _without_dask_logs():
        try:
            client = _client(address)
        except Exception as error:  # whatever answers there may say anything
            cause = "Is it running, and is its port open?" if isinstance(error, OSError) else _summary(error)
            raise CharlibError(f"cannot reach a Dask scheduler at {address}. {cause}") from None
        cluster = Cluster(client, address, wait)
        try:
            yield cluster
        except CharlibError:
            raise
        except Exception as error:
            raise cluster.explained(error) from error
        finally:
            with suppress(Exception):
                client.close(timeout=_SECONDS_TO_CLOSE)


def _client(address: str) -> Any:
    """Return a Dask client, made in a thread so that the wait for it is bounded.

    Dask's own time limit does not cover a port that accepts the connection and then says nothing.
    """
    client: Future[Any] = Future()

    def make() -> None:
        try:
            client.set_result(Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    return client.result(2 * _SECONDS_TO_CONNECT)


class Cluster:
    """A connection to a Dask scheduler, from `connect`."""

    def __init__(self, client: Any, address: str, wait: float) -> None:
        self._client = client
        self._address = address
        self._wait = wait

    def threads(self) -> int:
        """Wait for a worker, and return the number of threads of all workers. Raises CharlibError if none comes."""
        deadline = time.monotonic() + self._wait
        demand = None
        while True:
            by_worker = self._client.nthreads(callback_timeout=_SECONDS_TO_ANSWER)
            if threads := sum(by_worker.values()):
                return int(threads)
            if time.monotonic() > deadline:
                raise CharlibError(
                    f"the scheduler at {self._address} has had no workers for {self._wait:g} s."
                    f" Start some with `dask worker {self._address}`, or raise --wait. {_RESUME}"
                )
            # An adaptive cluster starts workers only when it has a task.
            demand = demand or self._client.submit(int, pure=False)
            time.sleep(_SECONDS_BETWEEN_CHECKS)

    def simulator(self) -> str:
        """Return the name of the simulator that all workers have. Raises CharlibError if their software differs."""
        deadline = time.monotonic() + self._wait
        while True:
            self.threads()
            answers = self._client.sync(self._ask_workers, callback_timeout=_SECONDS_TO_IDENTIFY)
            # A worker that left while it was asked does not matter.
            present = {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}
            if present:
                return agreed_simulator(present)
            if time.monotonic() > deadline:
                raise CharlibError(f"the scheduler at {self._address} cannot reach its workers. Are their ports open?")
            time.sleep(_SECONDS_BETWEEN_CHECKS)

    async def _ask_workers(self) -> Any:
        # On the client's own loop, since `Client.run` takes no time limit.
        return await self._client.run(remote.software, on_error="return")

    def run(
        self, tasks: Iterator[Task], patience: float, at_once: int | None, simulator: str
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each task's number and outcome as it finishes. A worker without this `simulator` fails the run."""
        expected = remote.Software(remote.code_version(), simulator)
        # As bytes, a job stays with the scheduler, which sends it again if its worker dies. joblib would scatter
        # a large object to one worker, to be lost with it.
        calls = (
            joblib.delayed(remote.work)(number, pickle.dumps(function), patience, expected)
            for number, function in tasks
        )
        queue = at_once or max(2 * self.threads(), _LEAST_QUEUE)
        backend = _Backend(self._client)
        over = threading.Event()
        parallel = joblib.Parallel(backend=backend, return_as="generator_unordered", batch_size=1, pre_dispatch=queue)
        threading.Thread(target=self._watch, args=(backend, over), daemon=True).start()
        try:
            yield from quietly(parallel(calls))
        finally:
            over.set()

    def _watch(self, backend: _Backend, over: threading.Event) -> None:
        """Until the run is `over`, check that the cluster has workers, and fail the run if it has lost them."""
        try:
            while not over.wait(_SECONDS_BETWEEN_CHECKS):
                self.threads()
        except Exception as error:
            while not over.wait(_SECONDS_BETWEEN_FAILS):
                backend.fail(error)

    def explained(self, error: BaseException) -> CharlibError:
        """Return what to tell the user of an error from Dask."""
        if isinstance(error, KilledWorker):
            return CharlibError(f"one job lost several workers in turn. Look in their logs for the cause. {_RESUME}")
        if isinstance(error, OSError | CancelledError) or self._client.status != "running":
            return CharlibError(f"lost the scheduler at {self._address}. {_RESUME}")
        return CharlibError(
            f"the cluster at {self._address} could not run a job. {_summary(error)}"
            f" The scheduler and all workers need the same charlib and Dask as this machine. {_RESUME}"
        )


def agreed_simulator(answers: Mapping[str, remote.Software | Exception]) -> str:
    """Return the one simulator in the workers' answers, which are by worker's address.

    Raises CharlibError if a worker failed or has other software: results of different versions must never meet in one
    table.
    """
    simulators: dict[str, list[str]] = {}
    for worker, answer in sorted(answers.items()):
        if isinstance(answer, CharlibError):
            raise CharlibError(f"on the worker {worker}: {answer}")
        if isinstance(answer, Exception):
            raise CharlibError(f"the worker {worker} cannot run {remote.code_version()}. {_summary(answer)}")
        if answer.code != remote.code_version():
            raise CharlibError(
                f"the worker {worker} has {answer.code}, but this machine has {remote.code_version()}."
                " Install the same, and restart the worker."
            )
        simulators.setdefault(answer.simulator, []).append(worker)
    if len(simulators) > 1:
        listing = "; ".join(f"{name} on {some_of(workers, 2)}" for name, workers in simulators.items())
        raise CharlibError(f"the workers' simulators differ: {listing}. Install one version on all of them.")
    return next(iter(simulators))


class _Backend(DaskDistributedBackend):  # type: ignore[misc]
    """joblib's backend, made to report every failure and never to run a job in this process."""

    def __init__(self, client: Any) -> None:
        super().__init__(client=client)
        self._unfinished: dict[Future[object], Callable[[object], None]] = {}

    def effective_n_jobs(self, n_jobs: int) -> int:
        # With 1, joblib would run the jobs here. It is `pre_dispatch` that says how many run at once.
        return 2

    def submit(self, func: object, callback: Callable[[object], None]) -> Future[object]:
        future: Future[object] = super().submit(func, callback)
        self._unfinished[future] = callback
        future.add_done_callback(self._finish)
        return future

    def _finish(self, future: Future[object]) -> None:
        # joblib never hears of a task that Dask itself gave up.
        callback = self._unfinished.pop(future)
        if error := future.exception():
            callback(error)

    def fail(self, error: Exception) -> None:
        """End the run with this error."""
        for callback in list(self._unfinished.values())[:1]:
            callback(error)


def _summary(error: BaseException) -> str:
    """Return an error's type and the last line of its message, as a sentence."""
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1].rstrip('.')}." if lines else f"{type(error).__name__}."


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Silence Dask, which logs tracebacks for the troubles that are reported here in a line."""
    levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGS)}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)
