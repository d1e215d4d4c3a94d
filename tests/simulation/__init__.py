"""The real intake and journal over a fake network, broker and disk. Everything follows from one seed."""
