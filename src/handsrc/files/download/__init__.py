"""Clients for the services that publish inputs."""
