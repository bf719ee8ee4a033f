"""What the FRR and BIRD drivers share."""
