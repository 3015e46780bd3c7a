"""Hunting quotas from sparse counts."""
