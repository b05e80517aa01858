"""Exposure times in text: its fields, the rows of a table, and the column that holds the times."""
