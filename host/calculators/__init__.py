"""What `calc saw`, `bearing`, `spacer` and `springs` work out and plot."""
