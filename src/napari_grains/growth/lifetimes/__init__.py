"""When each grain exists, and how large it is."""
