"""Design calculators, and the fitting of models to measurements."""
