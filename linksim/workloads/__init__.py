"""What workers compute: bounds, designs and batches of frames."""
