"""Simulated surveys, studies and survey planning."""
