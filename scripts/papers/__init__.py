"""`python -m scripts.papers` reruns the experiments of the five papers in docs/papers.md."""
