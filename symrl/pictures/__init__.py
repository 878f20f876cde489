"""Pictures of controllers, strategies and monitors. The plots need the extra `plot`."""

from symrl.pictures.animation import animate_run
from symrl.pictures.notebook import show_monitor
from symrl.pictures.plots import plot_convergence, plot_policy, plot_values

__all__ = ["animate_run", "plot_convergence", "plot_policy", "plot_values", "show_monitor"]
