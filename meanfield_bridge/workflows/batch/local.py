"""Runs jobs side by side on this machine."""

import os
import threading
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from meanfield_bridge.workflows.batch.resident import Ending, Job, Resident
from meanfield_bridge.workflows.settings import as_integer

Key = TypeVar("Key")


def worker_count(workers: int | None, threads: int) -> int:
    if workers is not None:
        return as_integer(workers, "--workers", 1, 1024)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // threads, 1)


def run_locally(jobs: Mapping[Key, Job], workers: int) -> Generator[tuple[Key, Ending], None, None]:
    """Each job as it ends. Closing the generator ends the rest."""
    residents = [Resident() for _ in range(min(workers, len(jobs)))]
    unclaimed, own = list(residents), threading.local()

    def claim() -> None:
        own.resident = unclaimed.pop()

    pool = ThreadPoolExecutor(len(residents) or 1, initializer=claim)
    try:
        running = {pool.submit(lambda j: own.resident.run(j), e): key for key, e in jobs.items()}
        for future in as_completed(running):
            yield running.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for each in residents:
            each.close()
        pool.shutdown()
