"""The command and the report of `plc_sim.benchmarks.respirometry`."""
