"""Where every example puts its figures."""

import argparse
from pathlib import Path


def figure_folder(description):
    """Return the folder named on the command line, which then exists."""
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
    return folder
