"""Arrays of any dimension, in memory or lazy. Nothing here knows of files."""
