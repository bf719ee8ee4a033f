"""Request logs and flow records as a measurer."""
