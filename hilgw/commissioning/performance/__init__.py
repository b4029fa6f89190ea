"""How the loops performed over a period, and what a trial shows that the gateway saved."""
