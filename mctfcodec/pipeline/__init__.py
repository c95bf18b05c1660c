"""The stages joined up: frames to segments, and back."""
