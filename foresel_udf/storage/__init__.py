"""Locations, the frames of a session, and database clients. Reading and publishing share them."""
