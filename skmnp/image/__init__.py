"""From an image and its hints to an energy. The files read in the order of the data.

1. Hints. `_arguments` reads what `fit` was given into a `HintedImage` (`_hinted_image`), and
   `_classes` finds the classes and numbers the marks.
2. Features. `_features` maps the channels to a few numbers that are free of units. `_pretrained`
   gets those of patches from a vision model.
3. Coarse grid. `_coarse_grid` pools them over cells, on which `_geodesic` measures distances.
4. Class costs. A `ColourModel` (`_colour_model`, `_mixture`) gives the cost of a class's colour,
   and `_appearance` carries it to other images. A `LocationPrior` (`_prior`, `_stroke_prior`,
   `_box_prior`) gives the cost of its position, with the help of `_patches`.
   `_threshold` stands in where there is no hint. `_class_costs` picks among these, and
   `_correction` changes the costs around a dab.
5. Energy. `_pixel_graph` links the pixels, and `_energy` adds the costs and holds the marks.

`_pipeline` runs these steps for one image, `_prediction` answers for a fitted model, and `_tuning`
holds every constant that was chosen by experiment.
"""
