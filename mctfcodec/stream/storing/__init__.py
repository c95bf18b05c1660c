"""From segments to a file, in order of time or of quality."""
