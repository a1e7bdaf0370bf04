"""Annual series of removals, and the rules that change them."""
