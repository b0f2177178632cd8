"""Linear systems: delays, Markov jumps, weak links and geometric design."""
