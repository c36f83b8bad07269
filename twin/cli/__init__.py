"""The commands' shared parts. Only this package knows Hydra."""
