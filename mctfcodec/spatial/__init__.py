"""The spatial wavelet transform, and what is done to a picture after decoding."""
