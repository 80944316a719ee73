"""What a site study reads: its weather, from a map or a file, and its load."""
