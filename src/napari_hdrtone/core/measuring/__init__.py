"""What is measured once for every method: range, noise, ground and key."""
