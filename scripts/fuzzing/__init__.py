"""The parts of scripts/fuzz.py: random clips, damage to their streams, and what must then hold."""
