"""From a config to a result. Nothing here prints."""
