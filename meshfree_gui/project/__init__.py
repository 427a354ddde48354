"""What the user has opened and chosen, its history, and the file that it is saved in."""
