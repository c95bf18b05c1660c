"""Arithmetic coding, and the embedded bitplane coder for wavelet coefficients."""
