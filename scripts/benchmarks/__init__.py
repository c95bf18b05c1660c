"""These are the jobs of scripts/benchmark.py, which make the figures in docs/benchmarks.md."""
