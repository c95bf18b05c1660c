"""The lookahead: what the encoder learns of a shot before it codes any of it."""
