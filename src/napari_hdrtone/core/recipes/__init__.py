"""Recipes: their format, their earlier versions, and the mappings in them."""
