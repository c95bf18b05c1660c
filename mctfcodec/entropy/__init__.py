"""This package holds the range coder, and the embedded bitplane coder for wavelet coefficients."""
