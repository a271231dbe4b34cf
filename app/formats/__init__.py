"""The Minor Planet Center's file formats. No database."""
