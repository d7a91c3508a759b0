"""What the compiled kernels are built with: decorators, their cache, and SIMD types."""
