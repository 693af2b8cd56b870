"""Files: reading them, writing XDF, and finding a model's streams in one."""
