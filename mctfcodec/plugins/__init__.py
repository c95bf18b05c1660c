"""Registers, finds and compiles plug-ins: a researcher's own update rules and predictors."""
