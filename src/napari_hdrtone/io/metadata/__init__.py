"""What a file says about a picture besides its colour."""
