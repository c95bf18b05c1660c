"""This package represents, codes and compensates block motion.

Its `search` subpackage, motion estimation, is used only by the encoder.
"""
