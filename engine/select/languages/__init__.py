"""Filter expressions, tag globs, and the globs and regexes inside them."""
