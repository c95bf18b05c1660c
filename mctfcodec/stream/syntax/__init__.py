"""The bytes of each part of a file: every `write_x` stands beside its `read_x`."""
