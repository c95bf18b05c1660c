"""These scripts train the tables and fit the constants. docs/benchmarks.md gives the commands."""
