"""The commands that read and change the live prefixes."""
