"""Defines the bytes of each part of a file. Every `write_x` stands beside its `read_x`."""
