"""The player: what to fetch, its decoding, the clock and the window."""
