"""Model files and users' tables, as validated and frozen objects."""
