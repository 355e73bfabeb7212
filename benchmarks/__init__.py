"""Speed beside peers, and accuracy on real data. Run with `python -m benchmarks`."""
