"""The waste treatment of a galvanising plant, which stands behind `waste`."""
