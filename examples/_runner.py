"""How every example is run."""

import argparse
from pathlib import Path

import scipy.linalg  # noqa: F401  A BLAS can be limited only once it is loaded.
from threadpoolctl import threadpool_limits


def run_example(main, description):
    """Call `main` with the folder that the command line names for the figures."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(__file__).with_name("figures"),
        help="where the figures go (default: examples/figures)",
    )
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}. Name another.")
    print(f"{description}\nThe figures go to {folder}.\n")
    with threadpool_limits(1):  # On matrices this small, more threads only wait for each other.
        main(folder)
