"""Compares the archives of an object: what the scrubber and the filter's side of it share."""
