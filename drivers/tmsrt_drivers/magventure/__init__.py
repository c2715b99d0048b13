"""MagVenture MagPro R30 and X100."""
