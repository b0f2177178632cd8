"""Run the named benchmarks, or all: ``python -m benchmarks [NAME...]``."""

import os
import platform
import sys
import time
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    known = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    chosen = sys.argv[1:] or known
    if not set(chosen) <= set(known):
        sys.exit(f"Choose among: {', '.join(known)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        print(f"\n## {name}", flush=True)
        start = time.perf_counter()
        import_module(f"benchmarks.bench_{name}").main()
        print(f"\n({time.perf_counter() - start:.0f} s in all)")
