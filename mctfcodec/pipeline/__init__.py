"""The stages joined up into an encoder and a decoder."""
