"""Flows or stages to map: any table, or the output of the National Water Model or t-route."""
