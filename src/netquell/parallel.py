"""The one place that runs tasks on an executor.

Example::

    blocks = map_tasks(run_block, model, seeds, executor=executor, stage="Sampling")

calls ``run_block(model, seed)`` for each seed. The function and the shared data go to each worker
once, and may be lambdas or closures. Every task runs with one BLAS thread, which spares the cores
and fixes the order of sums. So the results depend on no executor, as long as a task changes
nothing that is shared and carries its own seed. Warnings come back and are raised here.
"""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, Final, TypeVar

import cloudpickle

from netquell.errors import ConvergenceError, InputError
from netquell.progress import listening, report_progress

_S = TypeVar("_S")
_T = TypeVar("_T")
_R = TypeVar("_R")

HERE: Final = object()
"""The executor for work too small to pay for starting a process: the calling thread."""

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _LIBRARIES},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "6640",  # What Dask gives its workers, so that sets have one order on both.
}

_Warned = list[tuple[type[Warning], str]]


@dataclass(frozen=True)
class Crash:
    """Stands for the result of a task whose worker died each time that it was tried."""

    message: str = (
        "The worker died each time it tried this. It may have run out of memory: use fewer workers."
    )


def map_tasks(
    function: Callable[[_S, _T], _R],
    shared: _S,
    tasks: Sequence[_T],
    *,
    executor: object = None,
    stage: str = "Working",
) -> list[_R]:
    """Return the results of `run_tasks` in the order of the tasks, and raise on a `Crash`."""
    found = {}
    with closing(run_tasks(function, shared, tasks, executor=executor, stage=stage)) as results:
        for index, value in results:
            if isinstance(value, Crash):
                raise ConvergenceError(f"{stage}: {value.message}")
            found[index] = value
    return [found[index] for index in range(len(tasks))]


def run_tasks(
    function: Callable[[_S, _T], _R],
    shared: _S,
    tasks: Sequence[_T],
    *,
    executor: object = None,
    stage: str = "Working",
) -> Generator[tuple[int, _R | Crash], None, None]:
    """Yield ``(index, function(shared, tasks[index]))`` as each task finishes.

    A task whose worker dies is tried again. An exception in a task ends the run and is raised
    here. Closing the generator stops the work.

    Args:
        executor: ``None`` for a local process on each core, a number of local processes, a Dask
            ``Client``, a ``concurrent.futures.Executor``, or `HERE`.
        stage: What the progress bar calls the work.
    """
    check_executor(executor)
    if not tasks:
        return
    report_progress(stage, 0.0)
    outcomes: Generator[tuple[int, tuple[Any, _Warned]], None, None]
    if executor is HERE:
        outcomes = ((index, _run(function, shared, task)) for index, task in enumerate(tasks))
    else:
        outcomes = _dispatch(_pool(executor, _Parcel(_pack((function, shared)))), tasks)
    seen = set()
    with closing(outcomes):
        for done, (index, (value, warned)) in enumerate(outcomes, start=1):
            yield index, value
            for category, text in warned:
                if text not in seen:
                    seen.add(text)
                    warnings.warn(text, category, stacklevel=2)
            report_progress(stage, done / len(tasks))


def check_executor(executor: object) -> None:
    """Refuse what `run_tasks` cannot use."""
    counted = isinstance(executor, Integral) and not isinstance(executor, bool)
    if counted and executor >= 1:  # type: ignore[operator]
        return
    if not (executor in (None, HERE) or isinstance(executor, Executor) or _is_client(executor)):
        raise InputError(
            f"executor is {executor!r}. Give a number of local processes (1 or more), a Dask "
            "Client, or None to use every core."
        )


def _is_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def _pack(value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"The work cannot be sent to other processes: {error}. "
            "Open files, locks and connections inside the function, not outside it."
        ) from error


class _Parcel:
    """The function and the shared data, which travel as bytes and are unpacked once."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.content: tuple[Any, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.data,)

    def open(self) -> tuple[Any, Any]:
        if self.content is None:
            try:
                self.content = cloudpickle.loads(self.data)
            except Exception as error:
                raise InputError(
                    f"A worker could not load the work ({type(error).__name__}: {error}). "
                    "Install the same packages, in the same versions, on every worker."
                ) from error
        return self.content


class _Worker:
    """What the tasks in one process share."""

    parcel: _Parcel
    lock = threading.Lock()
    settings = ExitStack()
    warned: dict[int, _Warned] = {}  # noqa: RUF012  # By the thread of each running task.


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  # Only a library that is loaded can be limited.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _task_settings() -> Iterator[_Warned]:
    """Limit BLAS and collect warnings. Both are global, so the last task to end restores them."""
    thread = threading.get_ident()
    with _Worker.lock:
        if not _Worker.warned:
            if any(os.environ.get(name) != value for name, value in _ENVIRONMENT.items()):
                _Worker.settings.enter_context(_thread_pools().limit(limits=1))
            _Worker.settings.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", UserWarning)
            show = warnings.showwarning

            def keep(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
                if threading.get_ident() in _Worker.warned:
                    _Worker.warned[threading.get_ident()].append((category, str(message)))
                else:
                    show(message, category, *place, **more)

            warnings.showwarning = keep
        outer = _Worker.warned.get(thread)
        warned = _Worker.warned[thread] = []
    try:
        yield warned
    finally:
        with _Worker.lock:
            del _Worker.warned[thread]
            if outer is not None:
                _Worker.warned[thread] = outer
            if not _Worker.warned:
                _Worker.settings.close()


def _run(function: Callable[[Any, Any], Any], shared: object, task: object) -> tuple[Any, _Warned]:
    with _task_settings() as warned, listening(None):
        return function(shared, task), list(dict.fromkeys(warned))


def _netquell_task(parcel: _Parcel | None, task: bytes) -> bytes:
    function, shared = (parcel or _Worker.parcel).open()
    return _pack(_run(function, shared, cloudpickle.loads(task)))


def _start_worker(parcel: _Parcel, parent: int) -> None:
    import signal

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    _Worker.parcel = parcel
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which ends us.
    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()


class _Pool:
    """The caller's own executor. It offers no way to leave data on a worker."""

    tries = 1

    def __init__(self, executor: Any, parcel: Any) -> None:
        self.executor, self.parcel = executor, parcel

    def room(self) -> int:
        """Return how many tasks may be out at a time."""
        return 256

    def submit(self, task: bytes) -> Future[bytes]:
        future: Future[bytes] = self.executor.submit(_netquell_task, self.parcel, task)
        return future

    def crashed(self, future: Future[bytes]) -> bool:
        """Take back a finished task, and say whether its worker died."""
        return False

    def wait(self) -> None:
        """Hear that nothing has finished for a while."""

    def close(self) -> None:
        """End what this run started."""


class _Processes(_Pool):
    """Local processes, each in a pool of its own: a crash then costs one task, and names it."""

    tries = 2

    def __init__(self, count: int | None, parcel: _Parcel) -> None:
        from joblib.externals import loky

        super().__init__(loky, parcel)
        self.count = count or int(loky.cpu_count())
        self.idle: list[Any] = []
        self.busy: dict[Future[bytes], Any] = {}

    def room(self) -> int:
        return self.count

    def submit(self, task: bytes) -> Future[bytes]:
        if not self.idle:
            setup = {"initializer": _start_worker, "initargs": (self.parcel, os.getpid())}
            self.idle.append(self.executor.ProcessPoolExecutor(1, env=_ENVIRONMENT, **setup))
        future: Future[bytes]
        try:
            future = self.idle[-1].submit(_netquell_task, None, task)
        except self.executor.BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        self.busy[future] = self.idle.pop()
        return future

    def crashed(self, future: Future[bytes]) -> bool:
        process = self.busy.pop(future)
        if isinstance(future.exception(), self.executor.BrokenProcessPool):
            process.shutdown(kill_workers=True)
            return True
        self.idle.append(process)
        return False

    def close(self) -> None:
        for process in self.busy.values():
            process.shutdown(kill_workers=True)
        for process in self.idle:
            process.shutdown(wait=False)


class _Cluster(_Pool):
    """Dask, which itself tries a task on several workers before it gives up."""

    def __init__(self, client: Any, parcel: _Parcel) -> None:
        if client.status != "running":
            raise InputError("The Dask client is closed. Connect a new one.")
        # Scattered data dies with its workers. The result of a task is made again.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = client.submit(_Parcel, parcel.data, pure=False)
        super().__init__(client.get_executor(pure=False), held)
        self.client, self.threads = client, sum(client.nthreads().values())

    def room(self) -> int:
        return max(super().room(), 4 * int(self.threads))

    def crashed(self, future: Future[bytes]) -> bool:
        from distributed import KilledWorker

        if future.cancelled() or self.client.status != "running":
            raise ConvergenceError("The Dask scheduler dropped the work. Check it, and run again.")
        return isinstance(future.exception(), KilledWorker)

    def wait(self) -> None:
        if self.client.status == "running" and not self.client.nthreads():
            report_progress("Waiting for the cluster to get a worker")

    def close(self) -> None:
        if self.client.status == "running":
            self.executor.shutdown(wait=False)
            self.parcel.release()


def _pool(executor: Any, parcel: _Parcel) -> _Pool:
    if isinstance(executor, Executor):
        return _Pool(executor, parcel)
    return _Cluster(executor, parcel) if _is_client(executor) else _Processes(executor, parcel)


def _dispatch(
    pool: _Pool, tasks: Sequence[object]
) -> Generator[tuple[int, tuple[Any, _Warned]], None, None]:
    waiting, deaths = deque(range(len(tasks))), Counter[int]()
    out: dict[Future[bytes], int] = {}
    finished: SimpleQueue[Future[bytes]] = SimpleQueue()

    def fill() -> None:
        while waiting and len(out) < pool.room():
            future = pool.submit(_pack(tasks[waiting[0]]))
            out[future] = waiting.popleft()
            future.add_done_callback(finished.put)

    try:
        fill()
        while out:
            try:
                future = finished.get(timeout=2)
            except Empty:
                pool.wait()
                continue
            index = out.pop(future)
            crashed = pool.crashed(future)
            deaths[index] += crashed
            again = crashed and deaths[index] < pool.tries
            if again:
                waiting.appendleft(index)
            fill()
            if not again:
                yield index, (Crash(), []) if crashed else cloudpickle.loads(future.result())
    finally:
        pool.close()
        if type(pool) is _Pool:
            for future in out:
                future.cancel()
