"""Speed as ratios to honest peers in one run, with the error beside each time."""
