"""Running tasks on a dask.distributed cluster. Only this machine touches the cache."""

from __future__ import annotations

import asyncio
import logging
import pickle
import re
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any

import cloudpickle

from ldcore.exceptions import ClusterError, LdcoreWarning
from ldcore.runs import Run
from ldcore.sampling.cache import Cache
from ldcore.sampling.task import Task

if TYPE_CHECKING:
    from distributed import Client, Future

TIMEOUT = 3.0
"""Seconds to wait for a scheduler, and to wait for a worker before saying so."""

LONGEST_SILENCE = 300.0
"""A wait is explained again whenever it has doubled, and at least once in so many seconds."""

_CLIENT_LOGS = ("distributed.client", "distributed.batched", "distributed.comm")
"""What these say, our errors say better. The rest of Dask's log holds a batch system's errors."""

_ADDRESS = re.compile(r"(?:(?:tcp|tls|ucx|ws|wss)://)?(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})")
_RESUME = (
    "Runs that had finished are in the cache, if it is on, and the same call goes on from there."
)


def check_address(address: object) -> None:
    """Refuse what cannot be a scheduler's address. Dask would wait, or start its own cluster."""
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not match or not 0 < int(match[1]) < 2**16:
        raise ClusterError(
            f"scheduler must be an address of the form tcp://HOST:PORT, got {address!r}. "
            "`dask scheduler` prints it, and a cluster object has it as `scheduler_address`."
        )


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`."""
    check_address(address)
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "a scheduler needs Dask, which is not installed. Install ldcore with its `cluster` "
            "extra, or run: pip install distributed"
        ) from None
    with ExitStack() as stack:
        for log in map(logging.getLogger, _CLIENT_LOGS):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        try:
            with ThreadPoolExecutor() as pool:  # a notebook's own thread already has an event loop
                pool.submit(asyncio.run, asyncio.wait_for(_greet(address), TIMEOUT)).result()
            client = Client(address, timeout=TIMEOUT, set_as_default=False)
        except ClusterError:
            raise
        except Exception as error:  # a refusal, a timeout, or the reply of some other server
            raise ClusterError(
                f"no Dask scheduler answers at {address}{f' ({error})' if str(error) else ''}. "
                "Check that it is running, and that this is its own port and not its dashboard's."
            ) from None
        with closing(client):
            yield client


async def _greet(address: str) -> None:
    """Ask who is there. A `Client` would wait for ever on a server that stays silent."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        if (await peer.identity())["type"] == "Worker":
            raise ConnectionError("it is a worker")
        _require_our_python("the scheduler", await peer.versions())


def _require_our_python(who: str, versions: dict[str, Any]) -> None:
    """Functions travel as byte code, and that of another Python crashes a worker."""
    theirs = ".".join(versions["host"]["python"].split(".")[:2])
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    if theirs != ours:
        raise ClusterError(
            f"{who} runs Python {theirs}, and this program {ours}. Start the scheduler and the "
            f"workers with Python {ours}."
        )


def count_threads(client: Client) -> int:
    """How many tasks the cluster can run at once, at this moment."""
    try:
        return sum(client.nthreads().values())
    except Exception:  # depending on how far the client has got with closing itself
        raise _lost() from None


def on_cluster(
    client: Client, tasks: Sequence[Task], cache: Cache | None
) -> Generator[tuple[int, Run], None, None]:
    """Yield each task's position and run as it finishes. Dask repeats those of a lost worker."""
    work, notices, patience = _worker_function(), _notices(client), TIMEOUT
    next(notices)  # looks at the workers before they are sent anything
    pending = {
        i: client.submit(work, cloudpickle.dumps(task), task.key(), pure=False, priority=-i)
        for i, task in enumerate(tasks)
    }
    while pending:
        # Failures come last, so that all that has finished is stored first.
        done = [i for i, future in pending.items() if future.done()]
        for i in sorted(done, key=lambda i: pending[i].status != "finished"):
            if (run := _result(pending[i], patience)) is None:
                patience *= 2  # in case it is only the network that is slow
                break
            del pending[i]
            if cache:
                cache.store(tasks[i], run)
            yield i, run
        if client.status != "running":
            raise _lost()
        if pending and (notice := next(notices)):
            message = f"{notice} Runs left: {len(pending)}. Waiting; Ctrl-C stops. {_RESUME}"
            warnings.warn(message, LdcoreWarning, stacklevel=5)
        if not done:
            time.sleep(0.02)


def _notices(client: Client) -> Iterator[str]:
    """What to tell the user at each moment, if anything: again and again, why no work is done."""
    known: set[str] = set()
    _obstacle(client, known)
    checked = working = told = time.time()
    while True:
        while time.time() < checked + TIMEOUT:
            yield ""
        obstacle, checked = _obstacle(client, known), time.time()
        if not obstacle:
            working = told = checked
        elif checked - told >= min(told - working, LONGEST_SILENCE):
            # The times also keep Python from hiding the warning as a repetition.
            told, since = checked, time.strftime("%H:%M:%S", time.localtime(working))
            yield f"No work since {since}, for {checked - working:.0f} s: {obstacle}."


def _obstacle(client: Client, known: set[str]) -> str:
    """Why no task can run, if so. Workers that are not yet `known` are asked for their Python."""

    def versions(dask_scheduler: Any) -> list[dict[str, Any]]:
        return [worker.versions for worker in dask_scheduler.workers.values()]

    limit = {"callback_timeout": 5 * TIMEOUT}
    try:
        workers = set(client.nthreads(**limit))
        running = client.sync(client.scheduler.ncores_running, **limit)
        found = client.run_on_scheduler(versions, **limit) if workers - known else []
    except TimeoutError:
        return "the Dask scheduler does not answer"
    except Exception:
        raise _lost() from None
    known |= workers
    for worker in found:
        _require_our_python("a worker", worker)
    if not workers:
        return (
            "the Dask scheduler has no workers. Their jobs may be queued, refused, expired or "
            "crashed: look at the queue, at their logs, and for an error above"
        )
    return "" if running else "all Dask workers have paused, for lack of memory, or are closing"


def _worker_function() -> Callable[[bytes, str], bytes | None]:
    """A nested function travels by value, and bytes stay shut: the scheduler needs no ldcore."""

    def sample(packed: bytes, key: str) -> bytes | None:
        task = pickle.loads(packed)
        return pickle.dumps(task.run(), protocol=5) if task.key() == key else None

    return sample


def _result(future: Future, patience: float) -> Run | None:
    """None if the run does not arrive, as when its worker has died since it finished."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        packed = future.result(patience)
    except KilledWorker:
        raise ClusterError(
            "one run was under way on several workers as they died, so Dask gave it up. Look at "
            f"their logs, and their limits on memory and time. {_RESUME}"
        ) from None
    except ImportError as error:
        raise ClusterError(
            f"a worker lacks a package ({error}). Give the workers the same environment as here."
        ) from None
    except Exception as error:
        if isinstance(error, TimeoutError) and future.status != "error":
            return None
        if isinstance(error, CancelledError | CommClosedError) or future.status != "error":
            raise _lost() from None
        raise  # the task's own error, as on this machine
    if packed is None:
        raise ClusterError(
            "a worker would draw other samples than this machine. Give the workers the same "
            "version of ldcore and of the model."
        )
    return pickle.loads(packed)


def _lost() -> ClusterError:
    return ClusterError(f"the connection to the Dask scheduler was lost. {_RESUME}")
