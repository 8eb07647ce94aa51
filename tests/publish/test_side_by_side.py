from chainplan.tasks.publish.diff import side_by_side


def test_a_difference_inside_the_gaps_is_not_called_proven():
    figures = [("profit", 100, 104), ("profit", 103, 110), ("profit", 105, 106), ("profit", 90, 99), ("cost", 7, 7)]
    runs = [dict(zip(("objective_name", "objective", "bound"), row, strict=True)) for row in figures]
    assert side_by_side(runs).select("change", "proven").rows() == [
        (0, False),
        (3, False),
        (5, True),
        (-10, True),
        (None, None),
    ]
