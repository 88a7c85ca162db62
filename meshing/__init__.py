"""Shapes: the anatomy, the leads and the volume mesh."""
