"""Gives Python programs the transform as arrays, and any frame of a stream on demand."""
