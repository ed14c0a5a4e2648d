import numpy as np

from estimator.research.cohort import held_out

GROUP = np.repeat(np.arange(20), 3)


def test_a_model_is_tested_on_the_whole_part_nearest_to_a_fifth():
    part = np.digitize(GROUP, [1, 6])
    assert all(set(GROUP[held_out(GROUP, part, seed)]) == {1, 2, 3, 4, 5} for seed in range(3))


def test_with_one_part_it_is_tested_on_a_fifth_of_the_groups():
    tested = held_out(GROUP, np.zeros(len(GROUP)), 0)
    assert (len(set(GROUP[tested])), tested.sum()) == (4, 12)
