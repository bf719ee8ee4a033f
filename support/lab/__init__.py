"""Drives the lab, breaks it, and says what its clients and transits should see."""
