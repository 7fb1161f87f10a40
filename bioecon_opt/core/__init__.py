"""What every layer shares: specs, records, units and text."""
