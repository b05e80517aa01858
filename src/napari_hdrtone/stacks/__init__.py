"""Map arrays of any dimension, in memory or lazy. This package does not read or write files."""
