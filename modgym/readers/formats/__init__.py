"""Other tools' road networks. Each module has a `read(files, settings, remarks)`, and `other_formats` picks it."""
