"""Writes segments to a file, in time order or in quality order."""
