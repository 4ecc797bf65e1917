"""Functions from grains to the specifications of layers. None of them changes the viewer."""
