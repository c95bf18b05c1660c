"""The container stores codewords in a file that can be cut, and reads them back.

It imports neither NumPy nor any kernel, so that `extract` and `info` start at once.
"""
