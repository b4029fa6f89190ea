"""The predictive law: a small model of the lane, its estimator and its planner. It loads numba."""
