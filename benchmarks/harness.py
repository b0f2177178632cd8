"""Timing, memory and tables, shared by every benchmark."""

import multiprocessing
import os
import time
from pathlib import Path


def timed(function, *, budget=2.0, most=5):
    """Return the best wall time of up to `most` calls within `budget` seconds, and the value.

    Warm up compiled code on a small case first: a slow call is made only once.
    """
    best, spent = float("inf"), 0.0
    for _ in range(most):
        start = time.perf_counter()
        value = function()
        elapsed = time.perf_counter() - start
        best, spent = min(best, elapsed), spent + elapsed
        if spent > budget:
            break
    return best, value


def _with_peak(function, arguments):
    value = function(*arguments)
    # getrusage would report the parent's peak too, which a child inherits.
    status = Path("/proc/self/status").read_text()
    return value, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def isolated(function, *arguments, timeout=None):
    """Run a module-level function in a fresh process; return its value and peak memory in GB.

    Raises `multiprocessing.TimeoutError` after `timeout` seconds.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(_with_peak, (function, arguments)).get(timeout)


def data_file(name):
    """Return the path of a real network, or None (and say so) if NETQUELL_DATA lacks it."""
    path = Path(os.environ.get("NETQUELL_DATA", "")) / name
    if path.is_file():
        return path
    print(f"Skipped: NETQUELL_DATA does not hold {name}.", flush=True)
    return None


class Table:
    """A Markdown table that prints each row as soon as it is measured."""

    def __init__(self, title, *columns):
        print(f"\n### {title}\n")
        self.row(*columns)
        self.row(*["---"] * len(columns))

    def row(self, *cells):
        print("| " + " | ".join(map(_cell, cells)) + " |", flush=True)


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
