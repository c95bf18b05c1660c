"""This package entropy-codes motion fields: MV prediction, syntax and context modelling."""
