"""Results as pages: what a page says is in `page`, how it looks in `html`, `markdown` and `charts`."""
