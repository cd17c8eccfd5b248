"""The primal-dual method for large or tight relaxations."""
