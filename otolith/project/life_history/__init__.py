"""Life history in a project, and the commands that fit one part of it."""
