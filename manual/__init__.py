"""What builds the manual's site and runs its tutorials. It is not installed."""

import warnings

# Brian2 still calls pyparsing by its old names, and MkDocs would print each call's stack.
warnings.filterwarnings("ignore", ".*deprecated.*use '")
