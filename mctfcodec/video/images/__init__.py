"""Reads and writes image files, and numbered sequences of them."""
