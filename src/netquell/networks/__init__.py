"""Networks, their sequences, graph families and scenarios."""
