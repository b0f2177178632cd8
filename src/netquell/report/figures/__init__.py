"""One module of figures per model. `netquell.plot` imports them all."""
