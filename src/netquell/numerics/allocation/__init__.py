"""The fast solver behind `allocate`: a geometric program on a sparse network."""
