"""The paper's method: link2, link3, their indicators, all pairs and 3-cycles; and the polish."""
