"""The segmenter, for images that are read block by block. The files read in the order of the data.

`_lazy_image` checks the arguments and reads blocks of them, and `_marks` finds the classes.
`_preview` samples the image, and learns from the sample as a fit in memory would. `_energy` builds
each block's terms from what was learnt, and `_labels` minimizes them. `_pipeline` runs these steps.
"""
