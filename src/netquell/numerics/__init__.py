"""Kernels: arrays in, arrays out. No labels, files or printing."""
