"""`python -m gnuradio.turboeq`: the same as the `turboeq` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
