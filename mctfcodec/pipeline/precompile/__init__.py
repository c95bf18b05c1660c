"""Compiles the kernels on all cores when they are not yet in the cache."""
