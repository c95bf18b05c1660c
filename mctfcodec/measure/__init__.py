"""This package measures a decoded clip's quality, and compares the codec with others."""
