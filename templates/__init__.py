"""The text of all generated code: Jinja templates, and plain files for what does not vary."""
