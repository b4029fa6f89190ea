"""What benchmarks share, the tuner, and the respirometry benchmark, which is public."""
