"""Reads and writes containers, such as MP4 and MKV, through ffmpeg."""
