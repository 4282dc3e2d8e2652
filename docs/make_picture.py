"""Draw the README's picture: python docs/make_picture.py"""

from pathlib import Path

from matplotlib.figure import Figure

import jaxstore

problem = jaxstore.load_scenario("wst-21m").problem
solution = jaxstore.solve(problem)
figure = Figure(figsize=(11, 3.6), layout="constrained")
axes = figure.subplot_mosaic("pm;wm;im", width_ratios=[1.35, 1])
path = [axes[name] for name in "pwi"]
jaxstore.plot.sample_path(jaxstore.simulate(problem, solution, paths=2), path, currency="$")
for ax in path[:2]:
    ax.tick_params(labelbottom=False)
jaxstore.plot.marginal_value(solution, axes["m"], hours=168, currency="$")
figure.savefig(Path(__file__).with_name("wst-21m.png"), dpi=100)
