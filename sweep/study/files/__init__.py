"""Read text files and TOML studies, keeping the place of each value for error messages."""
