"""The commands under `framesaw calc`. Each file holds one method's flags, figures and plots."""
