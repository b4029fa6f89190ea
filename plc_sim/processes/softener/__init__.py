"""A twin ion-exchange softener, which stands behind `softener`."""
