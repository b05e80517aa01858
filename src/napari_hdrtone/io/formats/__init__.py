"""One module or package a format."""
