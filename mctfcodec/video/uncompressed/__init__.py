"""Reads and writes raw YUV and Y4M."""
