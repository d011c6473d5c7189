"""`python3 -m petscmomentum` prints the plugin's path."""
from . import library

print(library)
