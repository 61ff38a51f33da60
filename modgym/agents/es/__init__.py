"""Evolution strategies over whole episodes."""
