"""What happens to samples on their way from one site to another."""
