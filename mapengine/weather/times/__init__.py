"""Time conventions: from stamps to intervals, and from intervals to hours."""
