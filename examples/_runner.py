"""How every example is run."""

import argparse
from pathlib import Path

import scipy.linalg  # noqa: F401  A BLAS can be limited only once it is loaded.
from threadpoolctl import threadpool_limits


def run_example(main, description, **flags):
    """Call `main` with the folder for the figures, and with `flags`, which map to their help."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(__file__).with_name("figures"),
        help="where the figures go (default: examples/figures)",
    )
    for name, text in flags.items():
        parser.add_argument(f"--{name}", action="store_true", help=text)
    options = vars(parser.parse_args())
    folder = options.pop("folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}. Name another.")
    print(f"{description}\nThe figures go to {folder}.\n")
    with threadpool_limits(1):  # On matrices this small, more threads only wait for each other.
        main(folder, **options)
