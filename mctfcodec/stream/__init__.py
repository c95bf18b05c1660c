"""The container stores codewords in a file that can be cut, and reads them back.

It imports neither NumPy nor numba, so that `extract` and `info` start at once.
"""
