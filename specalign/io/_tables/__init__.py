"""From bytes to a table of numbers and labels, however it was saved."""
