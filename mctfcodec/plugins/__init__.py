"""Registers, finds and compiles plug-ins: a user's update rules, predictors and estimators."""
