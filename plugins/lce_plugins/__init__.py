"""The bundled plugins. Each imports only the public names of `lce_framework`."""
