"""The wording of what designs found."""
