"""Run the command line as ``python -m netquell``."""

from netquell.cli.app import main

if __name__ == "__main__":
    main()
