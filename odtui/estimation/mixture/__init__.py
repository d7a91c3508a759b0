"""Filters that carry many weighted Gaussians: the splitting mixture, and the particle filter with its kernels."""
