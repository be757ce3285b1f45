"""Track files: a module for each format, what they share in `fields`, and the way in at `files`."""
