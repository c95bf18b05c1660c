"""The container: codewords in, a cuttable file out, and back. Imports neither NumPy nor numba."""
