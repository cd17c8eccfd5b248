"""The charts, as specifications that give both a picture and an interactive view."""
