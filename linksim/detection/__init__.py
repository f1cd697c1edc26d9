"""What a receiver does before it decodes: channel estimation, filtering and detection."""
