"""The evaluation of Benchmark Simulation Model no. 1."""
