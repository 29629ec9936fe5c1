"""Training: finding notes, and fitting the three networks to them."""
