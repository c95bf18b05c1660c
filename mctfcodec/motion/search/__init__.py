"""Motion estimation, on the luma of the original frames at 8 bits."""
