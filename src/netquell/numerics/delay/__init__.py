"""Roots, margins and norms of ``x'(t) = sum_k A_k x(t - tau_k)``."""
