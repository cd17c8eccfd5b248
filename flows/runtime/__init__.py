"""What any command or flow needs of its process: messages, stopping, proxies and secrets."""
