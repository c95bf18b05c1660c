"""A scalable wavelet video codec."""
