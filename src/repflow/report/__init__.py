"""Figures, the page and the methods text."""
