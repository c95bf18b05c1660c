"""Clips in and out: raw YUV, Y4M, containers (through ffmpeg) and pictures (through imageio)."""
