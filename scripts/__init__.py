"""The scripts set up a checkout, measure the codec, train its tables and rerun the papers."""
