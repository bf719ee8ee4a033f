"""A function for each command, a module a feature. `anypro_nornir` exports the public ones."""
