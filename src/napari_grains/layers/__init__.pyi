from .api import FitLayers as FitLayers
from .api import GrowthLayers as GrowthLayers
from .api import add_fit as add_fit
from .api import add_growth as add_growth
from .drawing.surfaces import add_surfaces as add_surfaces
from .export.figures import save_figure as save_figure
from .export.movies import save_movie as save_movie
