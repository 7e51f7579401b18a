"""The central station: the ward in a browser."""
