"""This package does motion estimation, on the original frames at 8 bits."""
