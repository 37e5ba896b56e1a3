"""Fits, and the tables, plots and files made from them."""
