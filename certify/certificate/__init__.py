"""Certificates, their JSON form and the exact checker. Nothing here imports a solver."""
