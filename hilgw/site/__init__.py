"""The site file as a validated, frozen model, with each role bound to its tag."""
