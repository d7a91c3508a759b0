"""The Kalman filters, and hybrids of them."""
