"""Send work to a Dask cluster, and never wait in silence for one that has no workers."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from gtlib._support.checks import InputError

Item = TypeVar("Item")
Made = TypeVar("Made")

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30


def on_cluster(
    address: str, function: Callable[[Item], Made], items: Sequence[Item]
) -> Iterator[Made]:
    """`function(item)` for each item, in the order that they finish."""
    with connect(address) as client:
        from distributed import as_completed

        futures = [client.submit(function, item, pure=False) for item in items]
        finished, checked = as_completed(futures, loop=client.loop), time.monotonic()
        while not finished.is_empty():
            for future in finished.next_batch(block=False):
                yield future.result()
                future.release()
            time.sleep(0.01)
            if time.monotonic() > checked + 1:
                _await_a_worker(client, address)
                checked = time.monotonic()


def connect(address: str) -> Any:
    """A client of a scheduler that answers and has a worker, or a clear error."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install gtlib's 'dask' extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s; "
            "start one with 'dask scheduler', or leave the address out"
        ) from None
    try:
        _await_a_worker(client, address)
    except InputError:
        client.close()
        raise
    return client


def _await_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    print(f"{address} has no workers; waiting {_WORKER_SECONDS} s for one", file=sys.stderr)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"the scheduler has no workers; start 'dask worker {address}' and run this again"
        ) from None
