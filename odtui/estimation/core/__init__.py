"""The compiled kernels that every family of estimators shares."""
