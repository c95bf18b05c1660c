"""Reads streams at a URL, through fsspec."""
