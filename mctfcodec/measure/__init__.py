"""How good a decoded clip is, and how the codec's rate and quality compare with others'."""
