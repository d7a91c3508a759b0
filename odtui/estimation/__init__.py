"""The filters, their switching and health checks, and the smoother."""
