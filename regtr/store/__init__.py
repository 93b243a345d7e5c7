"""Result folders: their format, writing them safely, and reading them back."""
