"""Whether one run is right, and how good it is."""
