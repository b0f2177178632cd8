"""Sweeps: the gain from a second worker, the overhead of a task, and the largest useful cluster."""

import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import netquell as nq
from benchmarks.harness import Table, timed

SECONDS_OF_WORK = 30
EMPTY_TASKS = 2000


def cluster(workers):
    """Start Dask on loopback, with the scheduler in a process of its own, as on a real cluster."""
    from distributed.deploy.subprocess import SubprocessCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return SubprocessCluster(
        "127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        scheduler_kwargs=quiet,
        worker_kwargs={"dashboard": False},
    )


def planning():
    """Return a function that plans for the US flights, and a grid for it."""
    network = nq.datasets.us_flights()

    def plan(r0, target_r0):
        return {"cost": nq.SIS.from_r0(network, r0, 0.1).allocate(target_r0=target_r0).cost}

    plan(2.0, 0.8)
    seconds = timed(lambda: [plan(r0, 0.8) for r0 in (1.3, 2.0, 3.0)], most=2)[0] / 3
    across = max(2, round(SECONDS_OF_WORK / seconds / 8))
    return plan, {"r0": np.linspace(1.2, 3, across), "target_r0": np.linspace(0.6, 0.95, 8)}


def scaling(client):
    plan, grid = planning()
    points = [(r0, target) for r0 in grid["r0"] for target in grid["target_r0"]]
    with threadpool_limits(1):
        loop, costs = timed(lambda: [plan(*point)["cost"] for point in points], most=1)
    table = Table(
        f"{len(points)} plans for the US flights; local times include starting the processes",
        "Executor",
        "Seconds",
        "Times one process (target for two: 1.6)",
        "Largest difference from the loop",
    )
    # The cluster is up before the sweep, so its workers have their modules already.
    client.run(plan, 2.0, 0.8)
    one = None
    for name, executor in (("1 process", 1), ("2 processes", 2), ("Dask, 2 workers", client)):
        seconds, found = timed(lambda on=executor: nq.sweep(plan, grid, on), most=1)
        one = one or seconds
        table.row(
            name, seconds, one / seconds, float(np.abs(found["cost"] - costs).to_numpy().max())
        )
    table.row("A plain loop", loop, one / loop, 0.0)
    return loop / len(points)


def empty_sweep(executor, count, scheduler_clock):
    """Return the wall time, and the CPU time of the caller and of the scheduler."""

    def clocks():
        return np.array([time.perf_counter(), time.process_time(), scheduler_clock()])

    with tempfile.TemporaryDirectory() as folder:
        start = clocks()
        table = nq.sweep(lambda k: k, {"k": range(count)}, executor, progress=Path(folder, "saved"))
        spent = clocks() - start
    assert table["value"].tolist() == list(range(count))
    return spent


def overhead(client, plan_seconds):
    table = Table(
        f"Overhead, from {EMPTY_TASKS:,} empty points on two workers, with progress saved",
        "Executor",
        "Start, s",
        "Wall, ms a task",
        "Caller's CPU, ms a task",
        "Scheduler's CPU, ms a task",
    )
    serial = {}
    for name, executor, clock in (
        ("Local processes", 2, float),
        ("Dask", client, lambda: client.run_on_scheduler(time.process_time)),
    ):
        start = empty_sweep(executor, 2, clock)
        wall, caller, scheduler = (
            empty_sweep(executor, EMPTY_TASKS + 2, clock) - start
        ) / EMPTY_TASKS
        table.row(name, start[0], 1e3 * wall, 1e3 * caller, 1e3 * scheduler if scheduler else "-")
        serial[name] = caller, scheduler
    # Each of these is one process, which keeps at most (time of a point) / (its CPU a task)
    # workers busy.
    table = Table(
        "Workers at which one process becomes the limit (extrapolated from its CPU a task)",
        "A point takes",
        "Dask's scheduler",
        "The caller, on Dask",
        "The caller, on local processes",
    )
    costs = serial["Dask"][1], serial["Dask"][0], serial["Local processes"][0]
    for note, seconds in ((" (a plan above)", plan_seconds), ("", 1.0), ("", 10.0)):
        table.row(f"{seconds:.2g} s{note}", *(int(seconds / cost) for cost in costs))


def main():
    from distributed import Client

    with cluster(2) as workers, Client(workers, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        overhead(client, scaling(client))


if __name__ == "__main__":
    main()
