"""The expression graph: its nodes, operations, derivatives and text."""
