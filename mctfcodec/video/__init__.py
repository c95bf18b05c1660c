"""Clips in and out: raw YUV, Y4M, containers (through ffmpeg) and pictures (through imageio)."""

from mctfcodec.video.reading import files_of, likely_length, open_video
from mctfcodec.video.writing import write_video

__all__ = ["files_of", "likely_length", "open_video", "write_video"]
