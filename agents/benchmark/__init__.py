"""Scenarios × agents × seeds: run them on local cores or a cluster, and sum them up."""
