"""Decides what a cut (an extraction) keeps: which tier, and how much of each codeword."""
