"""Raw YUV and Y4M."""
