"""The files beside a recording that say more about it."""
