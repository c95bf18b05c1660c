"""Describes how samples lie in bytes and what colours they stand for, and converts them."""
