"""Reads and writes clips: raw YUV, Y4M, containers (through ffmpeg) and image files."""
