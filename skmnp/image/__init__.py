"""From an image and its hints to an energy. The files read in the order of the data.

1. Hints. `_arguments` reads what `fit` was given into a `HintedImage` (`_hinted_image`), and
   `_classes` finds the classes and numbers the marks. `_settings` holds the parameters.
2. Features. `_features` maps the channels to a few numbers that are free of units. `_pretrained`
   gets those of patches from a vision model, and `_patches` relates them to the classes.
3. Coarse grid. `_coarse_grid` pools features over cells (`_resampling`), on which `_geodesic`
   measures distances.
4. Class costs, which `_class_costs` assembles.
   - Colour: a `ColourModel` (`_colour_model`, `_mixture`), kept in an `Appearance` (`_appearance`).
   - Position: a `LocationPrior` (`_prior`, `_stroke_prior`, `_box_prior`). `_necks` parts touching
     objects, `_tracing` follows plain ones, and `_threshold` stands in where there is no hint.
   - Corrections: `_correction` changes the costs around a dab.
5. Energy. `_pixel_graph` links the pixels, `_superpixels` groups them, and `_energy` adds the costs
   and holds the marks.

`_pipeline` runs these steps for one image, `_prediction` answers for a fitted model, and `_tuning`
holds every constant that was chosen by experiment.
"""
