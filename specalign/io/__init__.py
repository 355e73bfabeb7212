"""Files and point stores, to arrays and back."""
