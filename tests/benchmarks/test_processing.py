import time

import pytest

import gprmc as gm

pytestmark = pytest.mark.benchmark


def seconds(action):
    start = time.process_time()
    action()
    return time.process_time() - start


def test_picking_a_survey_costs_a_few_dozen_filters(shared):
    traces = gm.io.read_traces(shared / "ramac" / "t0302.rd3")
    filtering = min(seconds(lambda: gm.processing.bandpass(traces, 20, 200)) for _ in range(3))
    picking = seconds(lambda: gm.processing.pick_first_arrivals(traces))
    print(f"picking {len(traces):,} traces: {picking:.2f} s, {picking / filtering:.0f} band-passes")
    assert picking < 50 * filtering
