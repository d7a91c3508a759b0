"""Runs a user's own filter or switching rule, which is plain Python, between odtui's own kernels."""
