"""What an operator needs: metrics, logs and backups."""
