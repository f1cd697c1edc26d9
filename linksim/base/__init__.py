"""What every stage needs: errors, limits, files and the disk cache."""
