"""Runs shared out in batches: in this process, among local ones, or on a Dask cluster."""

import math
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed

import loky

from otolith.catchage.ensemble.refit import Columns, Refitter
from otolith.schemas.errors import FitError, OtolithError, SettingsError
from otolith.version import __version__

Batches = Generator[Columns, None, None]

_BATCH = 20
_RUNS_WORTH_A_WORKER = 100
"""A worker takes about as long to start as these take to fit."""
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESUME = "The same call carries on from the runs that have been saved."


def finished_batches(
    refitter: Refitter, runs: Sequence[int], workers: int | None, scheduler: str | None
) -> Batches:
    """In the order that they finish. Closing this stops the work."""
    size = max(1, min(_BATCH, len(runs) // 8))
    batches = [runs[start : start + size] for start in range(0, len(runs), size)]
    if scheduler is not None and batches:
        return _on_cluster(refitter, batches, scheduler)
    cores = loky.cpu_count(only_physical_cores=True)
    workers = workers or min(cores, math.ceil(len(runs) / _RUNS_WORTH_A_WORKER))
    if (workers := min(workers, len(batches))) <= 1:
        return (refitter.refits(batch) for batch in batches)
    return _in_processes(refitter, batches, workers)


def _in_processes(refitter: Refitter, batches: list[Sequence[int]], workers: int) -> Batches:
    # loky starts fresh interpreters and, unlike multiprocessing, never runs the user's script
    # again in them. The timeout ends the workers of a parent that was killed.
    pool = loky.ProcessPoolExecutor(
        workers, env=_ONE_THREAD, timeout=20, initializer=_leave_interrupts_to_the_parent
    )
    try:
        for future in as_completed([pool.submit(refitter.refits, batch) for batch in batches]):
            yield future.result()
    except BrokenExecutor:
        raise FitError(
            f"A worker process died, perhaps for want of memory. Try fewer --workers. {_RESUME}"
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cluster(refitter: Refitter, batches: list[Sequence[int]], address: str) -> Batches:
    try:
        import distributed
    except ImportError:
        raise SettingsError(
            '--scheduler needs Dask. Install it with: pip install "otolith[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that the scheduler printed, such as tcp://head-node:8786."
        ) from None
    with client:
        try:
            # A task, and not scattered data, so the scheduler remakes it if its worker is lost.
            shared = client.submit(_itself, refitter, pure=False)
            futures = [client.submit(Refitter.refits, shared, each, pure=False) for each in batches]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
        except OtolithError:
            raise
        except (Exception, CancelledError) as error:
            raise FitError(
                f"The cluster at {address} failed: {type(error).__name__}: {error}\nCheck that it "
                f"is up, and that its scheduler and workers have otolith {__version__}. {_RESUME}"
            ) from None


def _itself(refitter: Refitter) -> Refitter:
    return refitter
