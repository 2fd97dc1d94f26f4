"""Opening and writing files, whatever they hold."""
