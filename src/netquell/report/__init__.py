"""Results as figures, terminal text and HTML."""
