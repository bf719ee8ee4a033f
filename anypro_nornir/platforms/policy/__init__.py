"""A router's configuration and a wish in; a change and its inverse out. Pure."""
