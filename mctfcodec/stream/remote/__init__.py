"""Streams at a URL, through fsspec."""
