"""This package does motion compensation: interpolation, OBMC and weighted prediction.

The encoder and the decoder both use it.
"""
