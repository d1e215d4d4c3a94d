"""An upper bound on the value that could have been admitted: the best value of every job."""

from ...model.admission import AdmissionDefinition, AdmissionJob
from ...model.common import Request
from ...model.decisions import Decision


class AdmissionBound:
    def __init__(self) -> None:
        self._offered = 0.0

    def add(self, request: Request, decision: Decision) -> None:
        if isinstance(request, AdmissionJob):
            value = 1.0 if request.value is None else request.value
            values = [value if option.value is None else option.value for option in request.options or ()]
            self._offered += max(values, default=value)

    def solve(self) -> float:
        return self._offered


def create(definition: AdmissionDefinition) -> AdmissionBound:
    return AdmissionBound()
