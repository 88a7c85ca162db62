"""The search for the best programs and lead positions."""
