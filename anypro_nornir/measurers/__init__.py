"""The ways to find where clients land, and the lists of clients to look for."""
