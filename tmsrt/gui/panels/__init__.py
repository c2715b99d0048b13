"""The dockable panels. Each reads a `Scene`, and knows nothing of where that comes from."""
