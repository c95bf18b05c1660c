"""The distortion model: the error that each cut of a segment is expected to leave."""
