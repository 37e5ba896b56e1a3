"""Candidate pairs: the graph that an enumerator sums over."""
