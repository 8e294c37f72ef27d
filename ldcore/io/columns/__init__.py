"""Any file as columns, whatever they mean. `sources` is the way in."""
