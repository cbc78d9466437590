"""What the rest of the package knows about attendance."""

from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.problems.attendance.engine import AttendanceEngine
from pyomo_facloc.problems.attendance.model import Attendance
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

AIM = "bring the most {crowd} to attend, from {reach}"

register(
    Specification(
        model=Attendance,
        engines=(CoarseningEngine, AttendanceEngine),
        wording={
            Attendance.measures: Wording(
                aim=AIM, share_column="attends", share_name="share attending"
            )
        },
        flags={
            "decay": "How attendance falls: linear (the default), power or exponential.",
            "beta": "The exponent of the decay; 1 by default.",
        },
        symbols={"attends": "a", "turnout": "f"},
        meanings={
            "reachable": "The sites within the radius of point i.",
            "turnout": "The share of point i that would attend site j.",
        },
    )
)
