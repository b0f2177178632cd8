"""Epidemic models, with allocation and control."""
