"""Entropy coding of motion fields: motion vector prediction, syntax and context modelling."""
