"""Long-term means: a second source of climates, and a yardstick to scale hours to."""
