"""Kernels for ``dx = -L x(t - delay) dt + dW``, where L is a graph Laplacian."""
