from monitor.events import Vitals
from monitor.service.station.trends import POINTS, Trend


def vitals(hr, **more):
    return Vitals(bed="a", seq=1, t=0.0, hr=hr, quality=0.5, **more)


def test_a_point_sums_up_its_step_and_the_unknown_stays_unknown():
    trend = Trend(5)
    for now, hr, pvcs in (100, 60, 0), (101, None, 0), (104, 90, 1), (120, None, 0):
        trend.add(now, vitals(hr), pvcs)
    assert trend.points() == [
        [100, 75, 60, 90, 20, 0.5, None, None, None],
        [120, None, None, None, None, 0.5, None, None, None],
    ]


def test_only_the_newest_points_are_kept():
    trend = Trend(5)
    for step in range(3 * POINTS):
        trend.add(5 * step, vitals(70), 0)
    assert [point[0] // 5 for point in trend.points()] == [*range(2 * POINTS - 1, 3 * POINTS)]


def test_a_point_has_the_mean_qtc_and_the_extreme_st_levels_of_any_lead():
    trend = Trend(5)
    trend.add(100, vitals(60, qtcf_ms=400, st_mv={"II": -0.12, "V1": 0.05}), 0)
    trend.add(101, vitals(60), 0)
    trend.add(102, vitals(60, qtcf_ms=440, st_mv={"V1": 0.3}), 0)
    trend.add(105, vitals(60, st_mv={"V1": -1e9}), 0)
    assert [point[-3:] for point in trend.points()] == [[420, -0.12, 0.3], [None, -60_000, -60_000]]
