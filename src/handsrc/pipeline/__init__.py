"""The steps of a run. Only here do readers, science and writers meet."""
