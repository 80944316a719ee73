"""Logger files: read, checked and averaged."""
