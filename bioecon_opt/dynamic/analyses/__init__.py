"""The analyses of continuous and discrete models: settings in, tables and evidence out."""
