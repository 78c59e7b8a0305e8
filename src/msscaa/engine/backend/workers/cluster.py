"""Runs jobs on a Dask cluster, where each worker has a device of its own."""

import pickle
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from msscaa.engine.backend import devices
from msscaa.engine.backend.workers.pools import Pool, Work
from msscaa.errors import refusal
from msscaa.version import __version__

CONNECT_SECONDS = 15


def _unpacked(content: bytes, version: str) -> Any:
    if version != __version__:
        raise RuntimeError(f"a worker has msscaa {__version__}, but the client has {version}")
    return pickle.loads(content)


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A Dask client for a scheduler's address. A client, or None, is passed on as it is."""
    if not isinstance(client, str):
        yield client
        return
    try:
        from distributed import Client
    except ImportError:
        raise refusal("scheduler", "needs the extra 'dask': pip install \".[dask]\".") from None
    with ExitStack() as stack:
        try:
            opened = stack.enter_context(
                Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise refusal("scheduler", f"cannot reach '{client}': {error}") from None
        yield opened


def places_on_machines(addresses: Collection[str], known: dict[str, int]) -> dict[str, int]:
    """Number the workers of each machine from 0. A known worker keeps its place."""
    places = {address: known[address] for address in addresses if address in known}
    for address in sorted(set(addresses) - places.keys()):
        machine = address.rpartition(":")[0]
        taken = {at for other, at in places.items() if other.rpartition(":")[0] == machine}
        places[address] = min(set(range(len(taken) + 1)) - taken)
    return places


def _on_own_device(work: Work, places: dict[str, int], shared: Any, job: Any) -> Any:
    from distributed import get_client, get_worker

    if (address := get_worker().address) not in places:  # it joined after the job was submitted
        places = places_on_machines(get_client().nthreads(), places)
    with devices.taking(places[address]):
        return work(shared, job)


@contextmanager
def dask_pool(work: Work, shared: Any, client: Any) -> Iterator[Pool]:
    from distributed import KilledWorker

    # A task, not scattered data, so that the scheduler can make it again if its worker dies.
    remote = client.submit(_unpacked, pickle.dumps(shared), __version__, pure=False)
    executor = client.get_executor(pure=False)
    places: dict[str, int] = {}

    def capacity() -> int:
        nonlocal places
        threads = client.nthreads()
        places = places_on_machines(threads, places)
        return max(2 * sum(threads.values()), 16)

    try:
        yield Pool(
            lambda job: executor.submit(partial(_on_own_device, work, places), remote, job),
            capacity,
            (KilledWorker,),
        )
    finally:
        executor.shutdown(wait=False)
        remote.release()
