"""Building a clients file from hitlists, places and traffic. Nothing here sends a probe."""
