"""From the bytes of a text table to its columns, whatever they mean."""
