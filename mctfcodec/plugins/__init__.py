"""A researcher's own update rules and predictors: naming them, finding them, compiling them."""
