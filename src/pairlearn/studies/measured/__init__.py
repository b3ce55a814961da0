"""The evidence for fits to particles whose sizes or headings are measured."""
