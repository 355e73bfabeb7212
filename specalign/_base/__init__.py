"""What the methods share. Nothing here is public."""
