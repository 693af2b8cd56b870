"""Three plug-ins for rtbci. Each has its own module, so that a daemon never imports NiaPy."""
