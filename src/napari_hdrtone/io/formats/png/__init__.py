"""PNG at its full depth."""
