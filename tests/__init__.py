"""A regular package, since a benchmark peer installs another one named ``tests``."""
