"""Consensus with a delay: margin, noise and tuning."""
