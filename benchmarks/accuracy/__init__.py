"""Errors of the analyses, and how often their intervals hold the truth."""
