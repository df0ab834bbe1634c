"""A document as plain data, and the writers that turn one into HTML, Word, Markdown or LaTeX."""
