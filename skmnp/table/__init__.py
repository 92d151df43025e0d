"""From validated tables to energies, and from their minimizers back to the table.

To label the rows, the data passes through these modules in order:

1. `_rows` recognizes equal rows.
2. `_graph` links the distinct rows, or their clusters.
3. `_unaries` gives each row class probabilities, from `_diffusion` or from a classifier.
4. `_energy` puts costs, edges and held labels on the ground set.
5. `_induction`, after the solve, turns labels into probabilities, also for new rows.

To select columns:

1. `_scores` scores them.
2. `_correlations` links them.
3. `_selection` builds the energy, and ranks the columns by its minimum-norm point.
"""
