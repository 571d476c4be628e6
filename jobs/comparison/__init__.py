"""Policies side by side on the same days: the rows, their table and their figures."""
