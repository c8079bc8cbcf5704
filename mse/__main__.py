"""`python -m mse`, for where the command `mse` is not on the path."""

from mse.cli.main import main

if __name__ == "__main__":
    main()
