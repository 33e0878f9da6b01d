"""What the scrubber and the filter's side of it share."""
