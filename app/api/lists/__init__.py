"""What every list shares: its query string, filters, pages and files."""
