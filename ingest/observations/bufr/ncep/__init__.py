"""PrepBUFR and NCEP's dumps, which carry their own tables."""
