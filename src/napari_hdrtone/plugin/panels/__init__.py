"""The widgets that are generated from a method's declaration."""
