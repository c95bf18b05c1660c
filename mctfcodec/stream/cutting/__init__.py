"""What a cut keeps: which tier, and how much of each codeword."""
