"""The project file, and the runner that puts the stages in order."""
