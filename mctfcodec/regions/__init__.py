"""Weights by region: adaptive quantisation and regions of interest, for an embedded stream.

Each picture has a weight map. Its wavelet coefficients are multiplied by the weights before they
are coded, so those of a favoured block reach earlier bitplanes, and every cut favours that block.
This is the scaling method of JPEG 2000's regions of interest, with fractional shifts.
"""
