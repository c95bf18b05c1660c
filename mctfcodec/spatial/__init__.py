"""This package holds the spatial wavelet transform, the "2D" of t+2D lifting.

It also holds the other work on single frames: downscaling, borders, the phase shift of reduced
sizes, and restoration (an ALF-like post-filter).
"""
