"""The analyses of a fishery: settings in, tables and evidence out."""
