"""Rebuilds the package's model files from a folder of images: `python -m training FOLDER`."""
