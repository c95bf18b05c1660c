"""MP4, MKV and the like, through ffmpeg."""
