"""The commands, each as a recipe over the layers below."""
