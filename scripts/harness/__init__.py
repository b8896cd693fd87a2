"""What every script needs: options, processes, node files, key files and tables."""
