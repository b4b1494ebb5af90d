import numpy as np

from odered_cli.output.thinner import Thinner


def test_a_short_run_is_kept_whole_though_its_buffer_is_reused():
    thinner, buffer = Thinner(), np.zeros((1, 2))
    assert thinner.rows().size == 0
    for t in range(3):
        buffer[0] = t, -t
        thinner.add(buffer)
    assert thinner.rows().tolist() == [[0, 0], [1, -1], [2, -2]]


def test_a_long_run_keeps_its_ends_peaks_and_envelope():
    t = np.arange(100_000.0)
    rows = np.column_stack([t, np.sin(t), t == 12_345, np.full_like(t, np.nan)])
    thinner = Thinner(1000)
    for block in np.array_split(rows, 137):
        thinner.add(block)
        assert len(thinner.rows()) <= 1000
    kept = thinner.rows()
    assert (kept[0, 0], kept[-1, 0]) == (0, 99_999)
    assert 0 < np.diff(kept[:, 0]).min() <= np.diff(kept[:, 0]).max() < 2000
    assert kept[kept[:, 2] == 1, 0].tolist() == [12_345]
    assert all(kept[kept[:, 0] // 10_000 == part, 1].min() < -0.999 for part in range(10))


def test_a_table_wider_than_the_limit_is_still_bounded():
    thinner = Thinner(4)
    thinner.add(np.random.default_rng(1).normal(size=(1000, 20)))
    assert len(thinner.rows()) <= 42
