"""The equation language: text -> tokens -> syntax tree -> System. Nothing in the text is ever run."""
