"""Design of a maintenance policy from stated parameters, before any asset is watched."""
