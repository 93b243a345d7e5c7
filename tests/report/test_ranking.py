from regtr.report.sweep.tables import ranking_table


def setting(kernel, solver, error, succeeded=1):
    return {
        "values": {"problem.kernel": kernel, "method.solver": solver},
        "runs": 1,
        "succeeded": succeeded,
        "median": {"relative_error": error, "evaluations": 10, "seconds": 1.0},
    }


def test_solvers_rank_by_problems_solved_and_then_by_error():
    settings = [
        *(
            setting("shaw", *each)
            for each in [("a", 0.4), ("b", 0.2), ("left out", 0.1), ("stalls", 0.01, 0)]
        ),
        *(setting("wing", *each) for each in [("a", 0.5), ("b", 0.5), ("stalls", 0.01, 0)]),
    ]
    table = ranking_table({"axes": ["problem.kernel", "method.solver"], "settings": settings})
    assert [row[:3] for row in table.rows] == [
        ["b", "2/2", "1.41"],
        ["a", "2/2", "2.00"],
        ["left out", "1/2", "1.00"],
        ["stalls", "0/2", ""],
    ]
