"""The extended, cubature and unscented Kalman filters, and hybrids of them."""
