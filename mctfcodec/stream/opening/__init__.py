"""From files to segments: the walk through one file, and the layers that several make."""
