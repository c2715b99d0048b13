"""The operator's dashboard. Only `display`, `launch` and `messages` may be imported without Qt."""
