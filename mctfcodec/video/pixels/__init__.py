"""How samples lie in bytes, and what colours they stand for."""
