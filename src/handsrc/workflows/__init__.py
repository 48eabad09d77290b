"""What a user asks for. Only here do settings, files and science meet."""
