"""The geometry of blocks."""

import math

import numpy as np
import pytest

from skmnp.blockwise._partition import Partition, choose_blocks, cube_sides


def test_chunks_that_will_do_are_the_blocks():
    chunks = ((80, 80, 80, 20),) * 3
    assert choose_blocks(chunks, 10**6).chunks == chunks


@pytest.mark.parametrize(
    "chunks", [((1,) * 600, (2048,), (2048,)), ((600,), (2048,), (2048,)), ((8,) * 75,) * 3]
)
def test_planes_giants_and_crumbs_become_stout_blocks(chunks):
    blocks = choose_blocks(chunks, 10**6)
    sides = [max(sizes) for sizes in blocks.chunks]
    assert blocks.shape == tuple(map(sum, chunks))
    assert math.prod(sides) <= 10**6 and min(sides) >= 50


def test_a_thin_axis_leaves_its_share_to_the_others():
    assert cube_sides((1000, 4, 1000), 10_000) == (50, 4, 50)
    assert cube_sides((99, 99, 99), 1000) == (10, 10, 10)


def test_the_bound_on_points_in_new_boxes_counts_every_old_box_that_they_meet():
    old, new = Partition.regular((20, 17), (4, 5), 0), Partition.regular((20, 17), (7, 6), 0.5)
    counts = np.random.default_rng(0).integers(9, size=old.counts)
    met = [sum(counts[p] for p in old.meeting(new.box(position))) for position in new]
    assert old.most_in(new, counts) == max(met)
