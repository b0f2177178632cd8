"""Bytes to networks, and results to files."""
