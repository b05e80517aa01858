"""From an array of any type and layout to a prepared plane, its gaps and its sample."""
