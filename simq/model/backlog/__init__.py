"""How fast a long line or a large orbit is worked off, which is what decides stability."""
