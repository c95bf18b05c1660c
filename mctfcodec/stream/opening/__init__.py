"""Reads segments from files: it parses each file, and joins the quality layers of several."""
