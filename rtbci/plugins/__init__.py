"""Finding and calling other packages' code. It is imported only when such code is asked for."""
