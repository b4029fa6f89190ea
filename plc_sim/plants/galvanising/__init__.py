"""The waste containers, reactors and analyser of a galvanising plant."""
