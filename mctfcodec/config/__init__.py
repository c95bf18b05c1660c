"""Defines the encoder's options, loads them, and stores those that the decoder needs."""
